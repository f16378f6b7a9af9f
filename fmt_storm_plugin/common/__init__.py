"""What every stage uses: errors, limits, files, progress, and the machine's resources."""
