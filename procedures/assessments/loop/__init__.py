"""What an assessment is told inside a simulation: its years, and what it may assume."""
