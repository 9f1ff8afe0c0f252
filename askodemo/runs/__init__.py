"""The table of runs, which is all the state that a study has, and its grouping into designs."""
