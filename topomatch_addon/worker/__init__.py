"""The engine's process: setting it up, starting it and talking to it."""
