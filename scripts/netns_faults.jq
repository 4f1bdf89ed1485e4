# How netns_faults.sh turns a scenario into addresses, nftables rules and signals.

def by_kernel: .kind | IN("drop", "link_down", "partition", "lost_reading");
def by_signal: .kind | IN("crash", "freeze");
def covers($step): (.from // 1) <= $step and $step <= (.to // infinite);

# Sensor id to address, in the range that RFC 2544 keeps for tests. coordd has 198.18.0.1.
def addresses:
  [.sensors | sort_by(.id) | to_entries[]
   | {key: "\(.value.id)", value: "198.18.\(.key / 250 + 1 | floor).\(.key % 250 + 1)"}]
  | from_entries;

# What the daemons run: it holds only the faults that nftables cannot make.
def for_daemons($lock_step):
  addresses as $address
  | .sensors[] |= (.host = $address["\(.id)"])
  | .faults = [.faults[]? | select((by_kernel or by_signal) | not)]
  | .network |= (del(.readings, .readings_address, .multicast_interface, .metrics)
                 | .coordinator = "198.18.0.1:7400"
                 | if $lock_step then del(.period_ms) else .period_ms //= 50 end);

# Far longer than a run that makes progress takes.
def most_seconds:
  120 + ((.network.start_timeout_ms // 0) + .plant.steps * (.network.period_ms // 2000)) / 1000 | ceil;

# The steps at which a fault begins or has ended.
def changes:
  [.faults[]? | select(by_kernel or by_signal) | ([.from // 1, 1] | max), (.to // empty) + 1]
  | unique[];

# The [sender, receiver] pairs that a fault of links hits.
def arcs($edges):
  . as $fault
  | def named($id): $fault.sensors | . == null or any(.[]; . == $id);
    if .links then .links[] | ., if $fault.one_way then empty else reverse end
    else
      $edges[]? | ., reverse
      | select(named(.[0]) or (named(.[1]) and ($fault.one_way | not)))
      | select($fault.kind != "partition" or named(.[0]) != named(.[1]))
    end;

def rule($address; $edges):
  if .kind == "lost_reading" then
    [(.sensors // ($address | keys))[] | "\"sensor\(.)\""] | select(length > 0)
    | "meta l4proto udp oifname { \(join(", ")) }"
  else
    [arcs($edges) | map($address["\(.)"]) | join(" . ")] | unique | select(length > 0)
    | "ip saddr . ip daddr { \(join(", ")) }"
  end;

def chance:
  (1000000 * (.probability // 1) | round) as $share
  | if $share < 1000000 then "numgen random mod 1000000 < \($share)" else "" end;

# One transaction that leaves the rules of this step. Counters stay from step to step.
def rules($step):
  addresses as $address | .edges as $edges
  | "add table bridge faults",
    "add chain bridge faults forward { type filter hook forward priority 0; }",
    "flush chain bridge faults forward",
    (.faults // [] | to_entries[] | "fault\(.key)" as $name | .value | select(by_kernel)
     | "add counter bridge faults \($name)",
       (select(covers($step))
        | "add rule bridge faults forward \(rule($address; $edges)) \(chance) counter name \($name) drop"));

# "ID STATE" for each sensor that any crash or freeze names.
def states($step):
  [.faults[]? | select(by_signal)] as $faults
  | [$faults[].sensors[]] | unique[] as $id
  | [$faults[] | select(covers($step) and any(.sensors[]; . == $id)) | .kind]
  | "\($id) \(min // "run")";
