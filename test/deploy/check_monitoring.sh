#!/usr/bin/env bash
# Real sensors over MQTT as docs/real-sensors.md has it, watched as docs/monitoring.md has it.

# shellcheck source=test/deploy/support.sh
source "$(dirname "$0")/support.sh"
need mosquitto mosquitto_sub prometheus promtool curl
isolate
cp -r "$root/configs" .

promtool check config configs/prometheus/prometheus.yml >promtool.log 2>&1
promtool check rules --lint-fatal configs/prometheus/alerts.yml >promtool.log 2>&1
promtool test rules "$root/test/deploy/alerts_test.yml" >promtool.log 2>&1
pass "promtool accepts the configuration and the alerts"

name='shelf "C:\new"} 1 # <é>'
scenario=configs/deployment/thermometers.json
jq --arg name "$name" '.sensors[3].name = $name | .network.period_ms = 100
    | .network.metrics = "127.0.0.1:7401"' "$root/$scenario" >$scenario
sed -i 's/15s/1s/' configs/prometheus/prometheus.yml
sed -i 's/for: .*/for: 0s/' configs/prometheus/alerts.yml
printf 'user root\nlistener 1883 127.0.0.1\nallow_anonymous true\n' >mosquitto.conf
mosquitto -c mosquitto.conf 2>mosquitto.log &
follow monitoring.md Prometheus 2>prometheus.log &
await mosquitto_pub -t hello -n
follow real-sensors.md MQTT >cluster.log 2>&1 &

# Three thermometers agree, and the fourth lies.
for reading in 1=21.4 2=21.5 3=21.6 4=80; do
    for _ in {1..10000}; do echo "${reading#*=}" && sleep 0.05; done |
        mosquitto_pub -l -t "room/${reading%=*}/temperature" &
done
estimate_is() { mosquitto_sub -C 1 -W 5 -t "room/$1/estimate" | jq -e "$2" | grep true; }
near='(.estimate[0] - 21.5 | fabs) < 0.5'
await estimate_is 4 ".sensor == 4 and .flagged and $near"
await estimate_is 1 ".sensor == 1 and (.flagged | not) and $near"
pass "estimates come back over MQTT, and ignore the liar"

curl -fsS --noproxy '*' http://127.0.0.1:7401/metrics >page
promtool check metrics <page >promtool.log 2>&1
assert_equal "$(awk '$2 == "TYPE" { print $3 }' page | sort)" \
    "$(grep -o 'sensord_[a-z0-9_]*' "$root/docs/monitoring.md" | sort -u)" "the list of metrics"
while read -r metric; do
    assert_has page "# TYPE $metric "
done < <(grep -o 'sensord_[a-z0-9_]*' configs/prometheus/alerts.yml)

query_is() {
    curl -fsS --noproxy '*' http://127.0.0.1:9090/api/v1/query --data-urlencode "query=$1" |
        jq -e --arg name "$name" ".data.result | $2" | grep true
}
await query_is 'sum(sensord_sensor_up)' '.[0].value[1] == "4"'
# shellcheck disable=SC2016 # It is jq's variable.
await query_is 'ALERTS{alertname="SensordSensorFlagged", alertstate="firing"}' \
    'map(.metric.name) == [$name]'
pass "Prometheus scrapes the cluster, and names the liar in an alert"
