"""Names in lower case, for --lowercase."""

from dataclasses import replace

import numpy as np

from streamtri.ingest.batches import Batch, NamedPairs
from streamtri.store.texts import Texts


def lower_texts(texts: Texts) -> Texts:
    """All are converted as one string. A letter that is not ASCII may change its length in bytes.

    >>> lower_texts(Texts.of(["A.org", "İÉ"])).tolist() == ["a.org", "İÉ".lower()]
    True
    """
    data = texts.data.tobytes()
    if data.isascii():
        return Texts(texts.offsets, np.frombuffer(data.lower(), np.uint8))
    data = data.decode(errors="surrogateescape").lower().encode(errors="surrogateescape")
    return Texts.split(np.frombuffer(data, np.uint8))


def lower_batch(batch: Batch) -> Batch:
    if not isinstance(batch, NamedPairs):
        return batch
    names = lower_texts(batch.texts(slice(None)))
    return replace(
        batch, data=names.data, spans=np.column_stack([names.offsets[:-1], names.offsets[1:] - 1]).ravel()
    )
