package dev.floe.server.metrics;

import java.util.Locale;

/** Spells label values. */
public final class Labels {
  private Labels() {}

  /** Returns "find_or_put" for {@code FIND_OR_PUT}. */
  public static String of(Enum<?> value) {
    return value.name().toLowerCase(Locale.ROOT);
  }
}
