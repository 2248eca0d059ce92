package dev.floe.server.sets;

import dev.floe.server.table.KeySource;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;

/** The keys of several requests as one source. Nothing is copied until the engine asks. */
final class JoinedKeys implements KeySource {
  private final List<KeySource> parts;
  private final int[] starts;

  /** Takes one or more parts of the same width, none of them empty. */
  JoinedKeys(List<KeySource> parts) {
    this.parts = parts;
    starts = new int[parts.size() + 1];
    for (int i = 0; i < parts.size(); i++) {
      starts[i + 1] = starts[i] + parts.get(i).count();
    }
  }

  @Override
  public int count() {
    return starts[parts.size()];
  }

  @Override
  public int keyBytes() {
    return parts.get(0).keyBytes();
  }

  @Override
  public void copyTo(int from, int count, ByteBuffer staging) {
    Objects.checkFromIndexSize(from, count, count());
    int found = Arrays.binarySearch(starts, from);
    int end = from + count;
    for (int part = found >= 0 ? found : -found - 2, next = from; next < end; part++) {
      int partEnd = Math.min(end, starts[part + 1]);
      parts.get(part).copyTo(next - starts[part], partEnd - next, staging);
      next = partEnd;
    }
  }
}
