"""The built-in human, which is A when only one mesh or character is selected."""
