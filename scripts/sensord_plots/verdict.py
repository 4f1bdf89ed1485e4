"""Says in plain words how a run went. It claims only what the files show."""
from typing import Optional

import numpy as np

from .episodes import CLUSTER, total_steps
from .folder import Array
from .page import Verdict
from .run import Run
from .words import counted, figure, listed, percent, upward

# The concerns of summary.json that the files show in no other way, as the end of a sentence.
CONCERNS = {"lost_track": "the estimate has lost track of the state",
            "assumptions_broken": "the experiment exceeded what the filter assumes",
            "too_few_reports": "too few sensors reported for a time",
            "plant_silent": "plantd was silent for a time",
            "unrecorded": "coordd was away for a time",
            "uncounted": "a crash kept some steps out of the totals",
            "bound_lost": "the run ends without its bound",
            "blind": "the detector goes blind after the first steps",
            "rejected": "messages were refused",
            "silent": "a sensor has given no reading"}
# These have a headline or a sentence of their own.
SHOWN = {"refuted", "cannot_tell", "convicted", "flagged", "frozen", "absent", "degraded",
         "bad_signatures"}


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


def _detected_too_many(run: Run) -> bool:
    summary = run.summary
    return bool(summary.get("most_detected", 0) > summary.get("max_attacked_outputs", np.inf))


def _alarm(run: Run) -> Optional[str]:
    """Why the estimate cannot be relied on, if that is so."""
    estimates, errors = run.estimates, _known_errors(run)
    liars = run.scenario.max_attacked
    if estimates.exceeded.any():
        return (f"The error exceeded its bound in {counted(int(estimates.exceeded.sum()), 'step')}"
                f", first at {run.moment(estimates.steps[estimates.exceeded][0])}.")
    if estimates.overflowed.any():
        return ("The estimates diverged: they overflow at "
                f"{run.moment(estimates.steps[estimates.overflowed][0])}.")
    steps, first = run.steps_with("refuted")
    if steps or _detected_too_many(run):
        when = f" in {counted(steps, 'step')}, first at {run.moment(first)}" if steps else ""
        return (f"The data prove the assumptions false{when}: more than "
                f"{counted(liars, 'sensor')} lied, or the noise exceeded its bounds.")
    steps, first = run.steps_with("cannot_tell")
    if steps:
        return (f"The data cannot tell who is right in {counted(steps, 'step')}, first at "
                f"{run.moment(first)}. The estimate may follow the liars there, and has no bound.")
    # An error can rise for a long time inside a bound that still holds it.
    if _is_growing(errors) and not np.isfinite(estimates.bound[-1]):
        return f"The error is still growing: the worst sensor ends {figure(errors[-1])} off."
    if "lost_track" in run.summary.get("concerns", []) and len(errors):
        return f"The estimate has lost track: the worst sensor ends {figure(errors[-1])} off."
    return None


def _replay_headline(run: Run) -> str:
    count = counted(run.scenario.count, "sensor")
    if run.convicted:
        return (f"{len(run.convicted):,} of {count} gave readings that are proven false: "
                f"{_names(run, run.convicted)}.")
    if run.lasting:
        return (f"{len(run.lasting):,} of {count} kept reporting readings that the rest "
                f"contradict: {_names(run, run.lasting)}.")
    if run.flag_steps:
        return "No sensor was flagged for long; a few readings were."
    if run.scenario.can_flag:
        return "No sensor was flagged."
    return "The state was estimated, but this filter does not look for broken sensors."


def _experiment_headline(run: Run) -> str:
    errors, attacked = _known_errors(run), run.episodes["attacked"]
    text = f"The worst sensor ends {figure(errors[-1])} from the true state"
    if attacked and run.scenario.can_flag:
        proven = len(set(run.convicted) & set(attacked))
        found = proven or len(run.caught)
        text += (f", and {found:,} of {counted(len(attacked), 'attacked sensor')} "
                 f"{'was' if found == 1 else 'were'} {'convicted' if proven else 'flagged'}")
    elif attacked:
        text += f", with {counted(len(attacked), 'sensor')} attacked"
    text += "."
    if wronged := set(_accused(run)) & set(run.lasting):
        text += (f" Flags also fell repeatedly on {counted(len(wronged), 'sensor')} that nobody "
                 "attacked.")
    elif run.flag_steps and not attacked:
        text += " A few readings were flagged."
    settled = errors[len(errors) // 5:]
    if settled.max() > 20 * max(errors[-1], np.median(settled)) and _degraded_steps(run):
        text += f" On the way it was as much as {figure(settled.max())} off."
    return text


def _degraded_steps(run: Run) -> int:
    return max(int(run.estimates.degraded.sum()), int(run.summary.get("degraded_steps", 0)))


def _troubles(run: Run) -> list[str]:
    """All that was not well, besides flags. A summary may be old or missing, so it is not alone."""
    troubles = [f"{_names(run, sorted(run.episodes[kind]))} "
                f"{'was' if len(run.episodes[kind]) == 1 else 'were'} {kind}"
                for kind in ("frozen", "silent", "absent") if run.episodes[kind]]
    if steps := _degraded_steps(run):
        troubles.append(f"{counted(steps, 'step')} lacked a reading, a frame or a sensor")
    accused = {link["from"] for link in run.summary.get("bad_signatures", [])}
    if forgers := [sensor for sensor, known in enumerate(run.scenario.ids) if known in accused]:
        troubles.append(f"neighbours report bad signatures from {_names(run, forgers)}")
    words = set(run.summary.get("concerns", [])) - SHOWN
    words |= {kind for kind in CONCERNS if run.episodes[kind]}
    for key, word in (("assumptions_broken_at", "assumptions_broken"), ("rejected", "rejected"),
                      ("threshold_diverges", "blind")):
        if run.summary.get(key):
            words.add(word)
    if run.episodes["silent"]:
        words.remove("silent")
    return troubles + [CONCERNS.get(word, f"the summary says {word}") for word in sorted(words)]


def _headline(run: Run) -> tuple[str, str]:
    if alarm := _alarm(run):
        return "bad", alarm
    has_errors = len(_known_errors(run)) > 0
    text = _experiment_headline(run) if has_errors else _replay_headline(run)
    if troubles := _troubles(run):
        return "warn", f"{text} Not all was well: {'; '.join(troubles)}."
    missed = run.scenario.can_flag and len(run.caught) < len(run.episodes["attacked"])
    if run.flag_steps or run.convicted or missed or run.summary.get("all_well") is False:
        return "warn", text
    return "good" if np.isfinite(run.estimates.bound[-1]) else "plain", text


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
    if run.convicted:
        parts.append("Convicted, which is proof under the assumptions: "
                     f"{_names(run, run.convicted)}.")
    suspects = sorted(set(run.flag_steps) - set(run.convicted))
    if suspects and run.scenario.filter.convicts:
        parts.append(f"Only flagged, which is a suspicion: {_names(run, suspects)}.")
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
        shares = [f"{run.scenario.name(sensor)} ({percent(run.flag_steps[sensor] / run.length)})"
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
    risk = summary.get("risk")
    if run.estimates.exceeded.any():
        return ("Broken: an assumption of the proof did not hold, "
                + (f"the noise met the stated risk of {risk:g}, " if risk else "")
                + "or sensord is at fault.")
    if _detected_too_many(run):
        return "None: more sensors were detected than filter.max_attacked allows."
    if run.scenario.filter.unproven:
        return f"None: there is no proof for {run.scenario.filter.unproven}."
    if summary.get("certified") is False and not len(bounded):
        return "None: this scenario is not certified; sensorctl check says why."
    if summary.get("assumptions_broken_at"):
        return (f"None from step {summary['assumptions_broken_at']:,}, where the experiment "
                "exceeds what the filter assumes.")
    if not len(bounded):
        return "None: no recorded step has a bound."
    text = (f"A {'bound' if risk else 'proven bound'} applies in {len(bounded):,} of "
            f"{counted(len(bound), 'step')}, and was last {figure(upward(bounded[-1]))}"
            + (". The error never exceeded it." if run.has_truth
               else ", provided that the readings keep to the scenario's bounds."))
    if risk:
        text += (" The noise is Gaussian, so in each step a sensor's bound is wrong with a stated "
                 f"risk of at most {risk:g}.")
    if summary.get("certified") is False:
        text += " Liars could take it away: sensorctl check says why."
    return text


def _faults(run: Run) -> str:
    degraded = _degraded_steps(run)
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
    if run.scenario.added or run.scenario.removed:
        points.append(("Changed", f"{counted(len(run.scenario.added), 'sensor')} joined and "
                       f"{len(run.scenario.removed):,} left during the run. The page shows those "
                       "that remain, and the readings since the last change."))
    if run.rogues:
        points.append(("Rogues", f"The daemons of {_names(run, run.rogues)} lied, so their own "
                       "reports are left out of the errors and pictures."))
    if run.length > run.bins.last - run.bins.first + 1:
        points.append(("Partial", f"The estimates on file start at step {run.bins.first:,}, so "
                       "errors and pictures cover only the steps from there on."))
    tone, headline = _headline(run)
    return Verdict(tone, headline, points)
