"""What every layer needs: errors, files, options, interrupts and compiling."""
