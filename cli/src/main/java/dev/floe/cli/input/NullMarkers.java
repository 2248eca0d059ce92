package dev.floe.cli.input;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The texts that stand for no value: those that the user has declared, and the usual ones, which
 * stay keys but are watched. One serves for all files of a run.
 */
final class NullMarkers {
  /** What databases, R, Python and spreadsheets write. */
  private static final List<String> USUAL =
      List.of(
          "\\N", "NULL", "null", "(null)", "NA", "<NA>", "N/A", "n/a", "#N/A", "NaN", "nan", "NaT",
          "None");

  static final class Marker {
    final String text;
    final boolean declared;
    private final byte[] bytes;
    private long uses;

    private Marker(String text, boolean declared) {
      this.text = text;
      this.declared = declared;
      this.bytes = text.getBytes(UTF_8);
    }

    String advice() {
      return "if it stands for no value, pass --null '%s' with --empty-keys keep or drop"
          .formatted(text);
    }
  }

  private final List<Marker> markers = new ArrayList<>();

  /** By first byte, a bit for each length modulo 64. One look clears nearly every key. */
  private final long[] lengths = new long[1 << Byte.SIZE];

  /** Whether the first other key has two capitals, so that NA is a country; null until then. */
  private @Nullable Boolean countries;

  NullMarkers(InputFormat format) {
    format.nulls().stream().filter(text -> !text.isEmpty()).forEach(text -> add(text, true));
    if (isWatched(format)) {
      USUAL.forEach(text -> add(text, false));
    }
  }

  /** Not if the user has said to compare all, or if nothing but the key is lost with a repeat. */
  private static boolean isWatched(InputFormat format) {
    if (format.keys() != null) {
      return format.keys() != KeyNotation.TEXT;
    }
    boolean wholeRecord =
        format.place() instanceof KeyPlace.Whole
            || (format.place() instanceof KeyPlace.Columns table && table.columns().isEmpty());
    return !wholeRecord && format.emptyKeys() != EmptyKeys.COMPARE;
  }

  private void add(String text, boolean declared) {
    Marker marker = new Marker(text, declared);
    markers.add(marker);
    lengths[marker.bytes[0] & 0xff] |= 1L << marker.bytes.length;
  }

  /** The marker that a part of a key is, if any. A declared one comes first. */
  @Nullable Marker find(byte[] bytes, int from, int to) {
    if (from == to) {
      return null;
    } else if ((lengths[bytes[from] & 0xff] >>> (to - from) & 1) != 0) {
      for (Marker marker : markers) {
        if (Arrays.equals(bytes, from, to, marker.bytes, 0, marker.bytes.length)) {
          return marker;
        }
      }
    }
    if (countries == null) {
      countries = to - from == 2 && new String(bytes, from, 2, UTF_8).matches("[A-Z]{2}");
    }
    return null;
  }

  /** Counts a key that is only this marker, and says whether it is the first to repeat it. */
  boolean startsToRepeat(Marker marker) {
    return ++marker.uses == 2 && !(marker.text.equals("NA") && Boolean.TRUE.equals(countries));
  }
}
