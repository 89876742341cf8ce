"""What a wire format must do, and the limits on any message."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar

from tailwatch.monitor.config.feed import FeedSettings
from tailwatch.monitor.market.feeds.paths import FieldFinder
from tailwatch.monitor.market.feeds.tables import TickTable, of_dicts, unwrap
from tailwatch.monitor.market.feeds.values import Unusable

MAX_MESSAGE_BYTES = 1 << 20
MAX_DEPTH = 64
# A message no longer than this cannot break a limit on size or depth.
SURELY_SMALL = 2 * MAX_DEPTH


class Codec(ABC):
    """Turns bytes into dicts, lists, text and numbers. It knows nothing of ticks."""

    # Whether a field that the sender left out can come as 0 or "".
    zero_may_be_unset: ClassVar[bool] = False

    def __init__(self, feed: FeedSettings) -> None:
        self.feed = feed
        self.envelope = FieldFinder(feed.ticks).steps if feed.ticks else []

    def lacks(self, messages: Iterable[bytes | None]) -> list[bytes]:
        """The schemas that must be fetched before these messages are parsed."""
        return []

    def fetch(self, schemas: Sequence[bytes]) -> None:  # noqa: B027
        """Blocks. Raises RegistryAway, and may then be called again."""

    def key(self, key: bytes) -> bytes:
        """A record's key as text."""
        return key

    def check_size(self, message: bytes) -> None:
        """Refuse a message that is too large, before any parser sees it."""
        if len(message) > MAX_MESSAGE_BYTES:
            raise Unusable(
                "too_large", f"the message is over {MAX_MESSAGE_BYTES:,} bytes; split it"
            )

    def check_sizes(self, messages: Sequence[bytes]) -> None:
        """As `check_size`, for many."""
        if max(map(len, messages)) > SURELY_SMALL:
            for message in messages:
                self.check_size(message)

    @abstractmethod
    def parse(self, message: bytes) -> Any:
        """The message's value. Raises Unusable if it has none."""

    def tabulate(self, messages: Sequence[bytes]) -> TickTable:
        """As `parse` of each. Raises Unusable, Doubtful, ValueError or TypeError for odd ones."""
        return unwrap(list(map(self.parse, messages)), self.envelope, of_dicts)

    def typed(self, shape: Any) -> Callable[[bytes], Any] | None:
        """Any faster `parse`, into a msgspec type. That raises ValueError for other messages."""
        return None
