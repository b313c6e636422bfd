"""What a reply without data says went wrong."""

from storagectl.errors import shown
from storagectl.series.replies.frames import Frame
from storagectl.series.replies.words import words

_COMPLAINT = {"error", "errors", "err", "message", "messages", "msg", "reason", "detail", "details"}
_COMPLAINT |= {"fault", "faultstring", "exception", "warning", "warnings"}
# These hold the complaint only if no key above does.
_TITLES = {"title", "description"}
_MOST_QUOTED = 3


def complaint(frames: list[Frame]) -> str:
    """The sentences under keys such as `error` or `Reason`, or nothing."""
    columns = [column for frame in frames for column in frame.columns if len(column.sample)]
    found = [c for c in columns if words(*c.path[-2:]) & _COMPLAINT and not c.is_time]
    # An envelope's MessageHeader holds no message.
    found = [c for c in found if not words(*c.path[-2:]) & {"header", "payload"}]
    if any(c.key in ("status", "statusCode") and c.sample[0][:1] in "45" for c in columns):
        found += [column for column in columns if column.key in _TITLES]
    texts = (column.sample[0] for column in found if not column.is_number)
    sentences = dict.fromkeys(text for text in texts if text not in ("true", "false"))
    return "; ".join(shown(text, 300) for text in list(sentences)[:_MOST_QUOTED])
