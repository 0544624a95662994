"""Record batches written byte by byte, for what aiokafka's producer would not send."""

import gzip
import struct
import time

import lz4.frame
import zstandard
from aiokafka.codec import snappy_encode
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.record.util import calc_crc32c

from kuatia_stream.kafka import open_producer

CODECS = {
    None: (0, lambda data: data),
    "gzip": (1, gzip.compress),
    "snappy": (2, snappy_encode),
    "lz4": (3, lambda data: lz4.frame.compress(data, block_linked=False, store_size=False)),
    "zstd": (4, zstandard.compress),
}


def raw_batch(records, codec=None, alter=lambda body: body, numbers=None):
    """Each record is a key, a value and headers whose names are bytes.

    `alter` gets the compressed bytes. `numbers` are the offsets that the records claim within the batch.
    """
    codec_id, compress = CODECS[codec]
    numbered = zip(numbers or range(len(records)), records, strict=True)
    body = compress(b"".join(_record(number, *record) for number, record in numbered))
    body = alter(body)
    now = int(time.time() * 1000)
    checked = struct.pack(">hiqqqhii", codec_id, len(records) - 1, now, now, -1, -1, -1, len(records)) + body
    return struct.pack(">qiibI", 0, len(checked) + 9, -1, 2, calc_crc32c(checked)) + checked


async def send_raw(settings, *batches):
    """To partition 0 of the commands topic."""
    topic = settings.topics.commands
    async with open_producer(settings, enable_idempotence=False) as producer:
        await producer.partitions_for(topic)
        for batch in batches:
            request = ProduceRequest(
                transactional_id=None, required_acks=-1, timeout=30_000, topics=[(topic, [(0, batch)])]
            )
            response = await producer.client.send(producer.client.get_random_node(), request)
            ((_, ((_, error_code, *_),)),) = response.topics
            assert error_code == 0, f"the broker refused the batch: {response}"


def _record(index, key, value, headers):
    named = b"".join(_field(name) + _field(content) for name, content in headers)
    return _field(b"\0\0" + _varint(index) + _field(key) + _field(value) + _varint(len(headers)) + named)


def _field(data):
    return _varint(-1) if data is None else _varint(len(data)) + data


def _varint(number):
    zigzag, encoded = (number << 1) ^ (number >> 63), bytearray()
    while zigzag > 0x7F:
        encoded.append(zigzag & 0x7F | 0x80)
        zigzag >>= 7
    return bytes([*encoded, zigzag])
