"""Constants, tables and laws that several terms of the model share."""
