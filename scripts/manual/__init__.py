"""What makes the manual: its examples, its generated pages, and the hooks of its site."""
