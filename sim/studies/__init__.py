"""Monte-Carlo studies: many draws of a scenario, solved, summarised and drawn."""
