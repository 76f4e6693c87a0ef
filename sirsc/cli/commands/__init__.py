"""One file for each command. `COMMANDS` in each maps names to functions; heavy imports wait inside them."""
