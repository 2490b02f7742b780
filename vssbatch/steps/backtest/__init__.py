"""`[backtest]`: planners night after night, on days that really happened."""
