"""An amplifier's episode in a model's terms: its voltage is the spike variable, and its current the stimulus."""

import re
from collections.abc import Mapping

from isospike._files.recordings.episode import Episode, base_and_power
from isospike._files.tables_layout import name_and_unit
from isospike._identify.problem import InverseProblem

#: A model states no units for its time and its states, so these are assumed, as most neuron models have them.
USUAL_UNITS = {"s": "ms", "V": "mV", "A": "pA"}

_INJECTED = re.compile(r"i_?(app|appl|applied|inj|stim|ext|in|e|0)?", re.IGNORECASE)


def by_unit(
    episode: Episode, problem: InverseProblem, taken: Mapping[int, str | None], notes: list[str]
) -> list[str | None]:
    """A meaning for the columns. The user has named those that are `taken`."""
    bases = [base_and_power(name_and_unit(heading)[1])[0] for heading in episode.headings]
    free = [index for index in range(1, len(bases)) if index not in taken]
    meanings: list[str | None] = ["t"] + [None] * (len(bases) - 1)
    if not set(taken.values()) & set(problem.states):
        state = problem.model.spike.variable
        voltages = [index for index in free if bases[index] == "V"]
        if not voltages:
            raise episode.error(
                f"no channel holds a voltage ({', '.join(episode.headings[1:])}), so this is no current-clamp "
                f"recording. If one is a state all the same, name it, as in --columns {state}=2."
            )
        meanings[_only(episode, voltages, "a voltage", state)] = state
    if set(taken.values()) & set(problem.model.parameters):
        return meanings
    currents = [index for index in free if bases[index] == "A"]
    # A command is free of noise, and a measured current may be another cell's.
    currents = [index for index in currents if index in episode.commands] or currents
    targets = [name for name in problem.model.parameters if _INJECTED.fullmatch(name) and name not in problem.names]
    if currents and len(targets) == 1:
        meanings[_only(episode, currents, "a current", targets[0])] = targets[0]
    elif currents:
        why = f"it could be {' or '.join(targets)}" if targets else "the model has no known parameter I, Iapp or Iinj"
        example = f"--columns {next(iter(targets), 'I')}={currents[0] + 1}"
        notes.append(f"the injected current is not used, because {why}. Name its parameter, as in {example}.")
    elif targets and not taken:
        notes.append(f"no injected current was found, so {targets[0]} keeps its value.")
    return meanings


def _only(episode: Episode, columns: list[int], what: str, name: str) -> int:
    if len(columns) > 1:
        listed = ", ".join(f"column {index + 1} is '{episode.headings[index]}'" for index in columns)
        raise episode.error(f"several channels hold {what}: {listed}. Choose, as in --columns {name}={columns[0] + 1}.")
    return columns[0]


def conversion(episode: Episode, problem: InverseProblem, name: str, column: int) -> tuple[float, str]:
    """The factor that brings a column to the model's unit, and that unit."""
    unit = name_and_unit(episode.headings[column])[1]
    base, power = base_and_power(unit)
    details = problem.model.details.get(name)
    wanted = (details.unit if details else "") or USUAL_UNITS.get(base, unit)
    if wanted == unit:
        return 1.0, unit
    if not base or base_and_power(wanted)[0] != base:
        area = f" For a cell of A µm², {10.0 ** (power + 14):g}/A gives µA/cm²." if base == "A" else ""
        raise episode.error(
            f"'{episode.headings[column]}' is in {unit}, but the model's {name} is in {wanted}. Give the factor "
            f"with --scale {name}=X.{area}"
        )
    return 10.0 ** (power - base_and_power(wanted)[1]), wanted
