"""The role of each column of a table of flows: it is proposed, and the reading is then checked."""
