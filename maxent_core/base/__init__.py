"""What every layer stands on: options, arrays, places, files, the machine and the compiler."""
