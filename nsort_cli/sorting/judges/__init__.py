"""Who answers: the caller's function, a program, or the person at the terminal."""
