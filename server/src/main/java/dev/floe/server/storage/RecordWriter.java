package dev.floe.server.storage;

import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.zip.CRC32C;

/** Appends records to a file, laid out as {@link Header} says. One thread at a time. */
public final class RecordWriter implements Closeable {
  /** Bytes go to the file in pieces of this size, which are still in the cache when copied. */
  private static final int WRITE_BYTES = 256 << 10;

  /** The most that {@link #begin} and {@link Pieces#room} give at once. */
  public static final int MAX_PIECE_BYTES = 768 << 10;

  /** Takes a payload a piece at a time. */
  @FunctionalInterface
  public interface Pieces {
    /** A buffer like that of {@link #begin}, in which to put up to this many more bytes. */
    ByteBuffer room(int bytes) throws IOException;
  }

  /** A payload that gives the same bytes whenever it is asked. */
  @FunctionalInterface
  public interface Payload {
    void writeTo(Pieces pieces) throws IOException;
  }

  /** Where the bytes go. One that is no file gets them in order, and has nothing else to do. */
  @FunctionalInterface
  interface Target {
    void write(ByteBuffer bytes, long offset) throws IOException;

    default void sync() throws IOException {}

    default void truncate(long bytes) throws IOException {}

    default void close() throws IOException {}
  }

  private final Header header;
  private final Target target;
  private final ByteBuffer buffer =
      ByteBuffer.allocate(WRITE_BYTES + MAX_PIECE_BYTES).order(ByteOrder.LITTLE_ENDIAN);
  private int recordStart;
  private volatile long writtenBytes;
  private volatile long syncedBytes;

  /** Takes over a file whose first {@code lengthBytes} need no more syncing. */
  RecordWriter(Header header, Target target, long lengthBytes) {
    this.header = header;
    this.target = target;
    writtenBytes = lengthBytes;
    syncedBytes = lengthBytes;
  }

  /**
   * Starts a record. Put its payload at the position of the result, a little-endian buffer with an
   * array, and then call {@link #end}.
   */
  public ByteBuffer begin(int maxPayloadBytes) throws IOException {
    if (maxPayloadBytes > MAX_PIECE_BYTES) {
      throw new IllegalArgumentException("a record cannot have " + maxPayloadBytes + " bytes");
    }
    int neededBytes = Header.FRAME_BYTES + maxPayloadBytes;
    if (neededBytes > buffer.remaining() || buffer.position() >= WRITE_BYTES) {
      flush();
    }
    recordStart = buffer.position();
    return buffer.position(recordStart + Header.FRAME_BYTES);
  }

  public void end() {
    int payloadStart = recordStart + Header.FRAME_BYTES;
    int payloadBytes = buffer.position() - payloadStart;
    int crc = header.checksum(writtenBytes + recordStart, buffer.slice(payloadStart, payloadBytes));
    buffer.putInt(recordStart, crc).putInt(recordStart + Integer.BYTES, payloadBytes);
  }

  /**
   * Writes a record of any length through the one buffer. The checksum comes first in the file,
   * which is only ever appended to, so a long payload is asked for twice.
   */
  public void write(int payloadBytes, Payload payload) throws IOException {
    if (payloadBytes > Header.MAX_PAYLOAD_BYTES) {
      throw new IllegalArgumentException("a record cannot have " + payloadBytes + " bytes");
    }
    flush();
    CRC32C crc = header.checksum(writtenBytes, payloadBytes);
    payload.writeTo(
        bytes -> {
          crc.update(buffer.flip());
          return buffer.clear();
        });
    crc.update(buffer.flip());
    buffer.clear().putInt((int) crc.getValue()).putInt(payloadBytes);
    long endBytes = writtenBytes + Header.FRAME_BYTES + payloadBytes;
    payload.writeTo(
        bytes -> {
          if (bytes > buffer.remaining()) {
            flush();
          }
          return buffer;
        });
    if (writtenBytes + buffer.position() != endBytes) {
      throw new IllegalStateException("a record does not have the length that was given for it");
    }
  }

  public long unsyncedBytes() {
    return writtenBytes + buffer.position() - syncedBytes;
  }

  /** Returns once all records are on the disk. */
  public void sync() throws IOException {
    flush();
    target.sync();
    syncedBytes = writtenBytes;
  }

  /** Closes the file without writing anything more. */
  @Override
  public void close() throws IOException {
    target.close();
  }

  Header header() {
    return header;
  }

  /** Safe from any thread. */
  public long writtenBytes() {
    return writtenBytes;
  }

  /** Safe from any thread. */
  long syncedBytes() {
    return syncedBytes;
  }

  void seal() throws IOException {
    begin(Long.BYTES).putLong(header.salt());
    end();
    flush();
  }

  /** Writes the header, which until then is a hole. */
  void writeHeader(long logBytes) throws IOException {
    target.write(
        new Header(header.kind(), header.version(), header.number(), logBytes, header.salt())
            .encode(),
        0);
  }

  /**
   * Cuts off what was never synced. After a failed sync the kernel may show data that the disk does
   * not have, and a restart must not build on it.
   */
  void discardUnsynced() throws IOException {
    target.truncate(syncedBytes);
  }

  private void flush() throws IOException {
    int length = buffer.position();
    long offset = writtenBytes;
    for (int from = 0; from < length; from += WRITE_BYTES) {
      target.write(buffer.slice(from, Math.min(WRITE_BYTES, length - from)), offset + from);
    }
    writtenBytes = offset + length;
    buffer.clear();
  }
}
