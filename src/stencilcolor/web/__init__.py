"""What `stencilcolor explore` serves: the server, the rules behind each screen, and in page/ what draws them.

Only that command imports this package, and only `app` and `server` need the extra "web".
"""
