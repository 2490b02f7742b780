"""Which kind of bike riders want, and what they do without it. docs/methods/preferences.md has the method."""
