"""Results as formatted tables, and as HTML, Excel, JSON and scenario files."""
