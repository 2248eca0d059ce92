package dev.floe.server.rpc;

import dev.floe.server.table.KeySource;
import java.nio.ByteBuffer;
import java.util.Objects;

/** Keys that lie back to back in a request, from where the engine copies them to its staging. */
record PackedKeys(Payload payload, int offsetBytes, int count, int keyBytes) implements KeySource {
  @Override
  public void copyTo(int from, int count, ByteBuffer staging) {
    Objects.checkFromIndexSize(from, count, this.count);
    payload.copyTo(offsetBytes + from * keyBytes, count * keyBytes, staging);
  }

  /** The bitwise OR of the keys. */
  long union() {
    return payload.union(offsetBytes, count * keyBytes, keyBytes);
  }
}
