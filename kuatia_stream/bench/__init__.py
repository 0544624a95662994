"""`kuatia-stream bench`: the whole path, from producer to receipt. docs/performance.md has its figures."""
