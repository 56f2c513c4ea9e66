"""How a view or a publisher follows a run."""

from typing import TYPE_CHECKING

from cortiframe.streams import Block, Event

if TYPE_CHECKING:
    from cortiframe.loop.rig import Rig


class Listener:
    """Is called from the loop, after the decisions have been sent, and must return at once.

    One that raises is dropped, and the run goes on.
    """

    def on_start(self, rig: "Rig") -> None:
        """Before the first sample; this one may take its time, and its errors stop the run."""

    def on_block(self, block: Block) -> None:
        """Samples as they are recorded. Those sent again come out of order."""

    def on_event(self, event: Event) -> None:
        """Decisions, stimuli, losses and all else that is recorded."""

    def on_stop(self) -> None:
        """The run is over."""
