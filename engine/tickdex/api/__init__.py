"""HTTP, WebSocket, metrics and the dashboard."""
