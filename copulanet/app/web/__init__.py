"""`copulanet serve`: a local page that reads files, asks api/ a question and shows the report."""
