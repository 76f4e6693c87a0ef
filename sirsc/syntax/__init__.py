"""Text to a syntax tree with spans. The only user of Lark."""
