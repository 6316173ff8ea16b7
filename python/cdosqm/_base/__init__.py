"""What every stage uses: errors, values as users type them, small files, and records."""
