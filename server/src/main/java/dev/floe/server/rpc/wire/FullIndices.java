package dev.floe.server.rpc.wire;

import static dev.floe.server.keys.OutcomeCodes.FULL;

import com.google.protobuf.CodedOutputStream;
import dev.floe.server.keys.Batch;
import java.io.InputStream;

/**
 * The indices of the keys that got FULL, as varints. They are made as they are read: a list of them
 * would take ten times the heap of the outcomes, when it is too late to refuse the request.
 */
@SuppressWarnings("InputStreamSlowMultibyteRead") // The bytes are made one by one anyway.
final class FullIndices extends InputStream {
  private final Batch answered;
  private int next;

  /** The bits that are left of an index that has been begun, or 0. */
  private int rest;

  FullIndices(Batch answered) {
    this.answered = answered;
  }

  int size() {
    int size = 0;
    for (int i = 0; i < answered.size(); i++) {
      size += answered.outcome(i) == FULL ? CodedOutputStream.computeUInt32SizeNoTag(i) : 0;
    }
    return size;
  }

  @Override
  public int read() {
    int bits = rest;
    if (bits == 0) {
      while (next < answered.size() && answered.outcome(next) != FULL) {
        next++;
      }
      if (next == answered.size()) {
        return -1;
      }
      bits = next++;
    }
    rest = bits >>> 7;
    return rest == 0 ? bits : (bits & 0x7f) | 0x80;
  }
}
