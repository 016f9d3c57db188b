"""The temperature: its matrices, its step, its errors and balance, and its way between stages."""
