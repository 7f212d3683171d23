"""What a fitted model holds, and how it places new samples."""
