"""Views, their scaling, and the data operations for every storage."""
