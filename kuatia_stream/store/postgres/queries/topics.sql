-- name: get_shapes
SELECT topic, partitions, replication, in_sync_min, batch_bytes_max FROM kuatia.topic_shapes;

-- name: save_shapes
INSERT INTO kuatia.topic_shapes (topic, partitions, replication, in_sync_min, batch_bytes_max)
SELECT * FROM unnest($1::text[], $2::integer[], $3::integer[], $4::integer[], $5::integer[]) ORDER BY 1
ON CONFLICT (topic) DO UPDATE SET (partitions, replication, in_sync_min, batch_bytes_max) =
    (excluded.partitions, excluded.replication, excluded.in_sync_min, excluded.batch_bytes_max);

-- name: get_marks
SELECT topic, partition, topic_id, next_offset FROM kuatia.topic_marks WHERE topic = $1;

-- name: save_marks
SELECT kuatia.beat($1, $2, $3, $4, $5);

-- name: report_gap
INSERT INTO kuatia.command_gaps AS g (partition, first_offset, last_offset, topic_id) VALUES ($1, $2, $3, $4)
ON CONFLICT (topic_id, partition, first_offset) DO UPDATE SET last_offset = excluded.last_offset
WHERE g.last_offset IS NOT NULL AND (excluded.last_offset IS NULL OR g.last_offset < excluded.last_offset);

-- name: list_gaps
SELECT partition, first_offset, last_offset, topic_id FROM kuatia.command_gaps ORDER BY noticed_at, partition;
