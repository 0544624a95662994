-- name: limit_session
SELECT set_config('statement_timeout', $1, false), set_config('default_transaction_read_only', 'on', false);
