-- name: create_book
INSERT INTO kuatia.books (id, name, allowed_assets, allowed_flags, allowed_accounts, batch)
VALUES ($1, $2, $3, $4, $5, kuatia.own_batch())
ON CONFLICT DO NOTHING;

-- name: get_books
SELECT id, name, allowed_assets, allowed_flags, allowed_accounts
FROM kuatia.books
WHERE id = ANY($1::bigint[])
ORDER BY id;

-- name: list_books
SELECT id, name, allowed_assets, allowed_flags, allowed_accounts FROM kuatia.books ORDER BY id;
