"""How a view or a publisher follows a run."""

from typing import Any

from cortiframe.streams import Block, Event


class Listener:
    """Follows a run. Subclass it, override what you need, and give it to `Rig(listeners=...)`.

    Each listener is called in order from a thread of its own, with its own copy of every block and
    event, so that neither waiting nor changing them affects the run. One that falls 30 s behind
    gets ``dropped`` events in place of blocks. One that raises is dropped, and the run goes on.

    Attributes
    ----------
    ignored_kinds : frozenset of str
        Kinds of event that it need not be woken for, which saves processor time; by default none.

    Examples
    --------
    >>> from cortiframe import Listener
    >>> class PrintStimuli(Listener):
    ...     def on_event(self, event):
    ...         if event.kind == "stimulus":
    ...             print("stimulus at sample", event.sample)
    """

    ignored_kinds: frozenset[str] = frozenset()

    def on_start(self, rig: Any) -> None:
        """Prepare, before the first sample. This may take its time, and its errors stop the run.

        Parameters
        ----------
        rig : Rig
            The rig that is about to run.
        """

    def on_block(self, block: Block) -> None:
        """Take samples as they are recorded.

        Parameters
        ----------
        block : Block
            Scans in a row, in counts. Those that were sent again come out of order.
        """

    def on_event(self, event: Event) -> None:
        """Take a decision, a stimulus, a loss or anything else that is recorded.

        Parameters
        ----------
        event : Event
            Its kind, its sample and its details.
        """

    def on_stop(self) -> None:
        """Finish, once the run is over."""
