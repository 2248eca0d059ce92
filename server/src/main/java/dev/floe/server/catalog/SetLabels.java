package dev.floe.server.catalog;

import com.google.common.base.Utf8;
import com.google.common.collect.ImmutableSortedMap;
import dev.floe.server.limits.Limits;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import java.util.Map;

/** What a set's creator noted about it. The server keeps these texts, and never reads them. */
public record SetLabels(Map<String, String> byName) {
  public static final SetLabels NONE = new SetLabels(Map.of());

  /** The objects of one label, besides its letters. */
  private static final int LABEL_BYTES = 112;

  /** Throws a {@link RefusedException} if there is too much of them. */
  public SetLabels {
    if (byName.size() > Limits.MAX_LABELS || textBytes(byName) > Limits.MAX_LABEL_BYTES) {
      throw new RefusedException(
          Reason.INVALID,
          "the spec has %d labels of %d bytes in all, but the limit is %d labels and %d bytes",
          byName.size(),
          textBytes(byName),
          Limits.MAX_LABELS,
          Limits.MAX_LABEL_BYTES);
    }
    byName = ImmutableSortedMap.copyOf(byName);
  }

  /** At least what they take on the heap, in a message or in a file. */
  public int bytes() {
    return LABEL_BYTES * byName.size() + 2 * textBytes(byName);
  }

  private static int textBytes(Map<String, String> byName) {
    int bytes = 0;
    for (Map.Entry<String, String> label : byName.entrySet()) {
      bytes += Utf8.encodedLength(label.getKey()) + Utf8.encodedLength(label.getValue());
    }
    return bytes;
  }
}
