"""Says in plain words how a run went. It claims only what the files show."""
import numpy as np

from .episodes import CLUSTER, total_steps
from .folder import Array
from .page import Verdict
from .run import Run
from .words import counted, figure, listed, percent


def _names(run: Run, sensors: list[int]) -> str:
    unnamed = not any(run.scenario.names[sensor] for sensor in sensors)
    return ((("sensor " if len(sensors) == 1 else "sensors ") if unnamed else "")
            + listed([run.scenario.name(sensor) for sensor in sensors]))


def _known_errors(run: Run) -> Array:
    return np.asarray(run.estimates.worst[~np.isnan(run.estimates.worst)])


def _is_growing(errors: Array) -> bool:
    """Whether the error rose in each tenth of the second half, and by half in all."""
    if len(errors) < 20:
        return False
    means = np.array([part.mean() for part in np.array_split(errors, 10)[4:]])
    return bool((means[1:] > means[:-1]).all() and means[-1] > 1.5 * means[0])


def _accused(run: Run) -> list[int]:
    return [sensor for sensor in run.flag_steps if sensor not in run.episodes["attacked"]]


def _replay_headline(run: Run) -> tuple[str, str]:
    if run.lasting:
        return "warn", (f"{len(run.lasting):,} of {counted(run.scenario.count, 'sensor')} kept "
                        f"reporting readings that the rest contradict: {_names(run, run.lasting)}.")
    if run.flag_steps:
        return "good", "No sensor was flagged for long; a few readings were."
    if run.scenario.can_flag:
        return "plain", "No sensor was flagged."
    return "plain", "The state was estimated, but this filter does not look for broken sensors."


def _headline(run: Run) -> tuple[str, str]:
    estimates, errors = run.estimates, _known_errors(run)
    if estimates.exceeded.any():
        return "bad", (f"The error exceeded its bound in "
                       f"{counted(int(estimates.exceeded.sum()), 'step')}, first at step "
                       f"{estimates.steps[estimates.exceeded][0]:,}.")
    if estimates.overflowed.any():
        return "bad", ("The estimates diverged: they overflow at step "
                       f"{estimates.steps[estimates.overflowed][0]:,}.")
    if not len(errors):
        return _replay_headline(run)
    if _is_growing(errors):
        return "bad", f"The error is still growing: the worst sensor ends {figure(errors[-1])} off."
    attacked, caught = len(run.episodes["attacked"]), len(run.caught)
    text = f"The worst sensor ends {figure(errors[-1])} from the true state"
    if attacked and run.scenario.can_flag:
        text += f", and {caught:,} of {counted(attacked, 'attacked sensor')} "
        text += "was flagged" if caught == 1 else "were flagged"
    elif attacked:
        text += f", with {counted(attacked, 'sensor')} attacked"
    if wronged := set(_accused(run)) & set(run.lasting):
        return "warn", (f"{text}. Flags also fell repeatedly on "
                        f"{counted(len(wronged), 'sensor')} that nobody attacked.")
    if run.scenario.can_flag and caught < attacked:
        return "warn", text + "."
    assured = np.isfinite(estimates.bound[-1]) or 0 < caught == attacked
    return "good" if assured else "plain", text + "."


def _error(run: Run) -> str:
    errors = _known_errors(run)
    if not len(errors):
        return "Unknown: there is no true state to compare with."
    settled = errors[len(errors) // 5:]
    if not np.isfinite(settled).all():
        return "Too large to hold in a number."
    return (f"Over the last {counted(len(settled), 'step')}, the worst sensor is "
            f"{figure(settled.mean())} off on average, and {figure(settled.max())} at most.")


def _flags(run: Run) -> str:
    if not run.scenario.can_flag:
        return "None: this filter does not flag sensors."
    attacked, accused = run.episodes["attacked"], _accused(run)
    missed = sorted(set(attacked) - set(run.caught))
    parts = []
    if run.caught:
        delay = max(run.caught.values())
        parts.append(f"Flagged under attack: {_names(run, sorted(run.caught))}, "
                     + (f"within {counted(delay, 'step')}." if delay else "at once."))
    if missed:
        parts.append(f"Attacked but not flagged: {_names(run, missed)}.")
    if accused and run.has_truth:
        steps = sum(run.flag_steps[sensor] for sensor in accused)
        parts.append(f"Flagged though never attacked: {_names(run, accused)}, for "
                     f"{counted(steps, 'reading')} in all.")
    elif accused:
        shares = [f"{run.scenario.name(sensor)} ({percent(run.flag_steps[sensor] / run.bins.last)})"
                  for sensor in accused]
        parts.append(f"By share of all steps: {listed(shares, 5)}. A flag means that a reading "
                     f"disagrees with the rest. Wherever more than s = {run.scenario.max_attacked} "
                     "sensors are wrong at once, the estimate can follow them, and the flags can "
                     "fall on the sound ones.")
    else:
        parts.append("Nobody else was flagged." if run.caught else "Nobody was flagged.")
    if run.summary.get("threshold_diverges"):
        parts.append("The threshold diverges, so the detector is blind after the first steps.")
    return " ".join(parts)


def _guarantee(run: Run) -> str:
    summary, bound = run.summary, run.estimates.bound
    bounded = bound[np.isfinite(bound)]
    if run.estimates.exceeded.any():
        return "Broken: an assumption of the proof did not hold, or sensord is at fault."
    if summary.get("most_detected", 0) > summary.get("max_attacked_outputs", np.inf):
        return "None: more sensors were detected than filter.max_attacked allows."
    if run.scenario.filter.unproven:
        return f"None: there is no proof for {run.scenario.filter.unproven}."
    if summary.get("certified") is False:
        return "None: this scenario is not certified; sensorctl check says why."
    if summary.get("assumptions_broken_at"):
        return (f"None from step {summary['assumptions_broken_at']:,}, where the experiment "
                "exceeds what the filter assumes.")
    if not len(bounded):
        return "None: no recorded step has a bound."
    return (f"A proven bound applies in {len(bounded):,} of {counted(len(bound), 'step')}, and "
            f"was last {figure(bounded[-1])}"
            + (". The error never exceeded it." if run.has_truth
               else ", provided that the readings keep to the scenario's bounds."))


def _faults(run: Run) -> str:
    degraded = max(int(run.estimates.degraded.sum()), run.summary.get("degraded_steps", 0))
    parts = [f"{counted(degraded, 'step')} degraded."] if degraded else []
    if run.losses:
        parts.append(f"{counted(sum(loss[0] for loss in run.losses), 'frame')} lost on "
                     f"{counted(len(run.losses), 'one-way link')}.")
    if run.episodes["absent"]:
        parts.append(f"Absent for a time: {_names(run, sorted(run.episodes['absent']))}.")
    for kind, words in (("plant_silent", "plantd was silent"), ("unrecorded", "coordd was away")):
        if steps := total_steps(run.episodes[kind].get(CLUSTER, [])):
            parts.append(f"{words} for {counted(steps, 'step')}.")
    if run.readings and run.readings.missing.any():
        emptiest = int(run.readings.missing.argmax())
        parts.append(f"{percent(run.readings.missing.mean())} of the readings are missing, most of "
                     f"all from {_names(run, [emptiest])} "
                     f"({percent(run.readings.missing[emptiest])}).")
    return " ".join(parts) or "None: every sensor, frame and reading arrived."


def judge(run: Run) -> Verdict:
    if not len(run.estimates.steps):
        return Verdict("plain", "No step has been recorded yet.", [])
    points = [("Error", _error(run)), ("Flags", _flags(run)), ("Guarantee", _guarantee(run)),
              ("Faults", _faults(run))]
    if not run.summary.get("complete"):
        points.append(("Unfinished", "The run was stopped early or is still going; this is how "
                       f"it stood at step {run.bins.last:,}."))
    if run.bins.first > 1:
        points.append(("Partial", f"The estimates on file start at step {run.bins.first:,}, so "
                       "errors and pictures cover only the steps from there on."))
    tone, headline = _headline(run)
    return Verdict(tone, headline, points)
