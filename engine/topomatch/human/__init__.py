"""The built-in human: MakeHuman's body (CC0), which stands in for A when there is only one mesh."""
