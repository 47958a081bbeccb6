"""What the steps of a recipe measured as it ran, channel by channel."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..axes.description import Channel
from ..engine.measuring import Figures, FiguresByGroup, Group, Listener
from ..filters import STEPS
from ..filters.figures import describe_figures, fixed_arguments
from .steps import Step

if TYPE_CHECKING:
    from ..engine.task import Task
    from .running import FittedStep


class FigureLog:
    """The figures of one run on one image. A lazy result adds them as it is computed."""

    def __init__(self) -> None:
        # By the step's number and name, and the channel, which is None if it is the only one.
        self._found: dict[tuple[int, str, Channel | None], dict[Group, Figures]] = {}

    def listener(self, call: "FittedStep") -> Listener:
        """What takes this step's figures: for `learning`, or as its task's `listener`."""

        def learn(task: "Task", figures: FiguresByGroup) -> None:
            for group, own in figures.items():
                key = call.number, call.step["filter"], _channel(call, task, group)
                self._found.setdefault(key, {})[group] = own

        return learn

    def lines(self) -> list[str]:
        """Such as "step 2 (threshold), channel 1 'DAPI': 412 and above"."""
        return [
            f"step {number} ({name}){f', channel {channel}' if channel else ''}: "
            + describe_figures(STEPS[name], groups.values())
            for (number, name, channel), groups in sorted(self._found.items())
        ]

    def fixed(self, steps: Sequence[Step]) -> list[Step]:
        """`steps` with the figures as their arguments, which treat every image as they did this.

        A step becomes one for each channel if those differ. It stays as it is if its planes differ.
        """
        result = []
        for number, step in enumerate(steps, 1):
            found = [
                (channel, fixed_arguments(STEPS[name], groups.values()))
                for (own, name, channel), groups in sorted(self._found.items())
                if own == number
            ]
            values = [arguments for _, arguments in found if arguments]
            if not values or len(values) < len(found):
                result.append(step)
            elif all(each == values[0] for each in values):
                result.append(step | values[0])
            else:
                result += [
                    step | arguments | {"channels": [channel.number]}
                    for channel, arguments in found
                    if channel and arguments
                ]
        return result


def _channel(call: "FittedStep", task: "Task", group: Group) -> Channel | None:
    axes, axis = call.axes, task.layout.channel_axis
    if axes is None or len(axes.channels) == 1:
        return None
    if axes.channel or axis is None:
        return axes.channel
    return axes.channels[group[axis] or 0]
