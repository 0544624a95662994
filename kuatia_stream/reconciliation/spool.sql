-- name: create
PRAGMA journal_mode = OFF;
-- The receipts that the database did not back when the replay began.
CREATE TABLE receipts (command_id TEXT, receipt TEXT, answer TEXT, UNIQUE (command_id, answer));
CREATE TABLE makers (transfer_id TEXT PRIMARY KEY, command_id TEXT, step INTEGER);
-- What was said of a record of the commands topic. Its id, or its bytes' hash, guards against a topic made anew.
CREATE TABLE records (partition INTEGER, "offset" INTEGER, name TEXT, is_refused INTEGER, PRIMARY KEY (partition, "offset", name));
-- The published events that the database lacks. A subject is a transfer's id, a command's id, or, for an event
-- that names no command, an account's or a hold's change.
CREATE TABLE events (subject TEXT, seq INTEGER, PRIMARY KEY (subject, seq));
CREATE TABLE commands (
    is_promised INTEGER, seq INTEGER, arrived INTEGER, partition INTEGER, "offset" INTEGER, command_id TEXT, value BLOB
);
CREATE INDEX commands_by_id ON commands (command_id);
-- The promised commands that have yet to run and need a period to be open.
CREATE TABLE dates (command_id TEXT PRIMARY KEY, moment INTEGER);
CREATE INDEX dates_by_moment ON dates (moment);

-- name: add_receipt
INSERT OR IGNORE INTO receipts VALUES (?, ?, ?);

-- name: add_maker
INSERT OR IGNORE INTO makers VALUES (?, ?, ?);

-- name: add_record
INSERT OR REPLACE INTO records VALUES (?, ?, ?, ?);

-- name: add_event
INSERT OR IGNORE INTO events VALUES (?, ?);

-- name: add_command
INSERT INTO commands VALUES (?, ?, ?, ?, ?, ?, ?);

-- name: add_date
INSERT OR IGNORE INTO dates VALUES (?, ?);

-- name: drop_date
DELETE FROM dates WHERE command_id = ?;

-- name: has_earlier_date
SELECT 1 FROM dates WHERE moment < ? LIMIT 1;

-- name: has_command
SELECT 1 FROM commands WHERE command_id = ?;

-- name: get_record
SELECT max(is_refused) FROM records WHERE partition = ? AND "offset" = ? AND name IN (?, ?);

-- name: get_receipt
SELECT receipt FROM receipts WHERE command_id = ? ORDER BY rowid DESC LIMIT 1;

-- name: get_maker
SELECT command_id, step FROM makers WHERE transfer_id = ?;

-- name: find_event
SELECT min(seq) FROM events WHERE subject = ?;

-- name: drop_event
DELETE FROM events WHERE subject = ? AND seq = ?;

-- name: list_commands
SELECT partition, "offset", value FROM commands WHERE is_promised = ? ORDER BY seq, arrived, partition, "offset";

-- name: list_receipts
SELECT receipt FROM receipts;
