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

      # A counter, so that a proof is not missed because it came between two scrapes.
      - alert: SensordAssumptionsFalse
        expr: increase(sensord_refuted_steps_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: Too many sensors lie, or the noise exceeds its bounds; no guarantee applies

      - alert: SensordCannotTell
        expr: sensord_cannot_tell == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The sensors disagree, and the data do not show who is right

      - alert: SensordDetectionPaused
        expr: sensord_detection_paused == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Detection and the bound are paused; sensord_sensor_awaited says for whom

      - alert: SensordSensorFrozen
        expr: sensord_sensor_frozen == 1 and sensord_sensor_up == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The device of sensor {{ $labels.sensor }} is stuck at one value

      - alert: SensordClockOff
        expr: sensord_sensor_clock_error_seconds != 0 and sensord_sensor_up == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The clocks of sensor {{ $labels.sensor }} and coordd disagree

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

      # Most steps of a slow device have no reading, so this asks whether any has come in 10 minutes.
      - alert: SensordNoReadings
        expr: >-
          min without (output) (increase(sensord_sensor_readings_total[5m])) == 0
          and sensord_sensor_up == 1
        for: 5m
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
