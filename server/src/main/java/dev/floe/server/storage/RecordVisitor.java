package dev.floe.server.storage;

import java.nio.ByteBuffer;

/** Is shown the stored records, oldest first. */
@FunctionalInterface
public interface RecordVisitor {
  /**
   * Takes one payload, in a little-endian buffer that is valid only during the call. An {@link
   * IllegalArgumentException} or {@link java.nio.BufferUnderflowException} reports it as damage.
   */
  void visit(ByteBuffer payload);
}
