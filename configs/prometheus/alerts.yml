# Examples, for periods of up to a minute. With a longer period, lengthen the windows.
groups:
  - name: sensord
    rules:
      - alert: SensordCoordinatorDown
        expr: up{job="sensord"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: coordd does not answer, so nothing is recorded

      - alert: SensordStalled
        expr: changes(sensord_step[3m]) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The cluster makes no steps

      - alert: SensordTooManyFlagged
        expr: sum without (sensor, name) (sensord_sensor_flagged) > sensord_max_attacked
        labels: {severity: critical}
        annotations:
          summary: More sensors are flagged than the filter allows for; no guarantee applies

      - alert: SensordSensorFlagged
        expr: sensord_sensor_flagged == 1 and sensord_sensor_up == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Sensor {{ $labels.sensor }} holds its own reading to be false

      - alert: SensordSensorDown
        expr: sensord_sensor_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Sensor {{ $labels.sensor }} is not running

      - alert: SensordNoReadings
        expr: sensord_sensor_reading_missing == 1 and sensord_sensor_up == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Sensor {{ $labels.sensor }} gets no readings

      - alert: SensordLinksDown
        expr: sensord_sensor_links_down > 0 and sensord_sensor_up == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Sensor {{ $labels.sensor }} is cut off from a neighbour

      # Only NaN differs from itself. A filter that never had a bound does not count.
      - alert: SensordBoundLost
        expr: >-
          sensord_sensor_bound != sensord_sensor_bound
          and max_over_time(sensord_sensor_bound[1d]) >= 0 and sensord_sensor_up == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The error of sensor {{ $labels.sensor }} has no proven bound any more

      - alert: SensordMessagesRejected
        expr: increase(sensord_sensor_rejected_total[5m]) > 10 or increase(sensord_rejected_total[5m]) > 10
        labels: {severity: warning}
        annotations:
          summary: Messages are refused; look for a wrong key, another scenario or an intruder
