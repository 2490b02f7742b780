"""Car2work: commuters matched to shared cars and trains (Regue 2015, chapter 3)."""
