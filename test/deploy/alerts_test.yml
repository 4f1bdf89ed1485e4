# For promtool test rules. Each case lists every alert that fires, so one too many fails it too.
rule_files: [../../configs/prometheus/alerts.yml]
evaluation_interval: 1m

tests:
  - name: a healthy cluster with a slow device and no proof
    interval: 1m
    input_series:
      - {series: 'up{job="sensord"}', values: 1x12}
      - {series: 'sensord_step', values: 0+60x12}
      - {series: 'sensord_max_attacked', values: 1x12}
      - {series: 'sensord_rejected_total', values: 0+1x12}
      - {series: 'sensord_sensor_up{sensor="1"}', values: 1x12}
      - {series: 'sensord_sensor_flagged{sensor="1"}', values: 0x12}
      - {series: 'sensord_sensor_links_down{sensor="1"}', values: 0x12}
      - {series: 'sensord_sensor_reading_missing{sensor="1"}', values: 1x12}
      - {series: 'sensord_sensor_readings_total{sensor="1",output="1"}', values: 1x7 2x4}
      - {series: 'sensord_sensor_frozen{sensor="1"}', values: 0x12}
      - {series: 'sensord_sensor_clock_error_seconds{sensor="1"}', values: 0x12}
      - {series: 'sensord_refuted_steps_total', values: 0x12}
      - {series: 'sensord_cannot_tell', values: 0x10 1 0}
      - {series: 'sensord_detection_paused', values: 0x5 1x6}
      - {series: 'sensord_sensor_bound{sensor="1"}', values: NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN}
    promql_expr_test:
      - eval_time: 12m
        expr: count by (alertname, sensor) (ALERTS{alertstate="firing"})
        exp_samples: []

  - name: coordd dies
    interval: 1m
    input_series:
      - {series: 'up{job="sensord"}', values: 1 0 0}
    promql_expr_test:
      - eval_time: 1m
        expr: count by (alertname, sensor) (ALERTS{alertstate="firing"})
        exp_samples: []
      - eval_time: 2m
        expr: count by (alertname, sensor) (ALERTS{alertstate="firing"})
        exp_samples:
          - {labels: '{alertname="SensordCoordinatorDown"}', value: 1}

  - name: steps stop
    interval: 1m
    input_series:
      - {series: 'sensord_step', values: 0 60 120x8}
    promql_expr_test:
      - eval_time: 4m
        expr: count by (alertname, sensor) (ALERTS{alertstate="firing"})
        exp_samples: []
      - eval_time: 8m
        expr: count by (alertname, sensor) (ALERTS{alertstate="firing"})
        exp_samples:
          - {labels: '{alertname="SensordStalled"}', value: 1}

  - name: one liar is allowed for and two are not
    interval: 1m
    input_series:
      - {series: 'sensord_max_attacked', values: 1x3}
      - {series: 'sensord_sensor_up{sensor="1"}', values: 1x3}
      - {series: 'sensord_sensor_up{sensor="2"}', values: 1x3}
      - {series: 'sensord_sensor_flagged{sensor="1"}', values: 1x3}
      - {series: 'sensord_sensor_flagged{sensor="2"}', values: 0 0 0 1}
    promql_expr_test:
      - eval_time: 2m
        expr: count by (alertname, sensor) (ALERTS{alertstate="firing"})
        exp_samples:
          - {labels: '{alertname="SensordSensorFlagged",sensor="1"}', value: 1}
      - eval_time: 3m
        expr: count by (alertname, sensor) (ALERTS{alertstate="firing"})
        exp_samples:
          - {labels: '{alertname="SensordSensorFlagged",sensor="1"}', value: 1}
          - {labels: '{alertname="SensordTooManyFlagged"}', value: 1}

  - name: a dead sensor raises one alert and its neighbour another
    interval: 1m
    input_series:
      - {series: 'sensord_sensor_up{sensor="1"}', values: 1 0x11}
      - {series: 'sensord_sensor_links_down{sensor="1"}', values: 0 2x11}
      - {series: 'sensord_sensor_readings_total{sensor="1",output="1"}', values: 1x12}
      - {series: 'sensord_sensor_up{sensor="2"}', values: 1x12}
      - {series: 'sensord_sensor_links_down{sensor="2"}', values: 0 1x11}
    promql_expr_test:
      - eval_time: 12m
        expr: count by (alertname, sensor) (ALERTS{alertstate="firing"})
        exp_samples:
          - {labels: '{alertname="SensordSensorDown",sensor="1"}', value: 1}
          - {labels: '{alertname="SensordLinksDown",sensor="2"}', value: 1}

  - name: one of a device's outputs falls silent
    interval: 1m
    input_series:
      - {series: 'sensord_sensor_up{sensor="1"}', values: 1x12}
      - {series: 'sensord_sensor_readings_total{sensor="1",output="1"}', values: 0+1x12}
      - {series: 'sensord_sensor_readings_total{sensor="1",output="2"}', values: 0 60x11}
    promql_expr_test:
      - eval_time: 9m
        expr: count by (alertname, sensor) (ALERTS{alertstate="firing"})
        exp_samples: []
      - eval_time: 11m
        expr: count by (alertname, sensor) (ALERTS{alertstate="firing"})
        exp_samples:
          - {labels: '{alertname="SensordNoReadings",sensor="1"}', value: 1}

  - name: one step between two scrapes proves the assumptions false
    interval: 1m
    input_series:
      - {series: 'sensord_assumptions_refuted', values: 0x10}
      - {series: 'sensord_refuted_steps_total', values: 0 0 1x8}
    promql_expr_test:
      - eval_time: 3m
        expr: count by (alertname, sensor) (ALERTS{alertstate="firing"})
        exp_samples:
          - {labels: '{alertname="SensordAssumptionsFalse"}', value: 1}
      - eval_time: 9m
        expr: count by (alertname, sensor) (ALERTS{alertstate="firing"})
        exp_samples: []

  - name: troubles that last
    interval: 1m
    input_series:
      - {series: 'sensord_cannot_tell', values: 1x10}
      - {series: 'sensord_detection_paused', values: 1x10}
      - {series: 'sensord_sensor_up{sensor="1"}', values: 1x10}
      - {series: 'sensord_sensor_frozen{sensor="1"}', values: 1x10}
      - {series: 'sensord_sensor_clock_error_seconds{sensor="1"}', values: -2x10}
    promql_expr_test:
      - eval_time: 10m
        expr: count by (alertname, sensor) (ALERTS{alertstate="firing"})
        exp_samples:
          - {labels: '{alertname="SensordCannotTell"}', value: 1}
          - {labels: '{alertname="SensordDetectionPaused"}', value: 1}
          - {labels: '{alertname="SensordSensorFrozen",sensor="1"}', value: 1}
          - {labels: '{alertname="SensordClockOff",sensor="1"}', value: 1}

  - name: a bound goes and comes back
    interval: 1m
    input_series:
      - {series: 'sensord_sensor_up{sensor="1"}', values: 1x9}
      - {series: 'sensord_sensor_bound{sensor="1"}', values: 2 NaN NaN NaN NaN NaN NaN NaN 3}
    promql_expr_test:
      - eval_time: 7m
        expr: count by (alertname, sensor) (ALERTS{alertstate="firing"})
        exp_samples:
          - {labels: '{alertname="SensordBoundLost",sensor="1"}', value: 1}
      - eval_time: 8m
        expr: count by (alertname, sensor) (ALERTS{alertstate="firing"})
        exp_samples: []

  - name: messages are refused
    interval: 1m
    input_series:
      - {series: 'sensord_rejected_total', values: 0+20x5}
      - {series: 'sensord_sensor_rejected_total{sensor="1"}', values: 0+20x5}
    promql_expr_test:
      - eval_time: 5m
        expr: count by (alertname, sensor) (ALERTS{alertstate="firing"})
        exp_samples:
          - {labels: '{alertname="SensordMessagesRejected"}', value: 1}
          - {labels: '{alertname="SensordMessagesRejected",sensor="1"}', value: 1}
