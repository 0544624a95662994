-- name: get_balance
SELECT balance FROM kuatia.balances WHERE account = $1 AND asset = $2;
