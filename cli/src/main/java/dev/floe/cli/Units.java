package dev.floe.cli;

import java.util.Locale;

/** Numbers for people to read. */
final class Units {
  private static final String[] BYTE_UNITS = {"KiB", "MiB", "GiB", "TiB", "PiB"};

  private Units() {}

  /** For example "1,234,567". */
  static String count(long count) {
    return String.format(Locale.ROOT, "%,d", count);
  }

  /** For example "1 key" or "2,000 keys". */
  static String count(long count, String noun) {
    return count(count) + " " + noun + (count == 1 ? "" : "s");
  }

  /** For example "512 B" or "1.5 GiB". */
  static String bytes(long bytes) {
    if (bytes < 1024) {
      return bytes + " B";
    }
    double value = bytes / 1024.0;
    int unit = 0;
    for (; value >= 1023.95 && unit < BYTE_UNITS.length - 1; unit++) {
      value /= 1024;
    }
    return decimal(value, 1) + " " + BYTE_UNITS[unit];
  }

  static String decimal(double value, int places) {
    return String.format(Locale.ROOT, "%." + places + "f", value);
  }
}
