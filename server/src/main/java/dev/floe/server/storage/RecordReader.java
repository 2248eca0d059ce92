package dev.floe.server.storage;

import java.io.Closeable;
import java.io.IOException;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/** Reads one file, laid out as {@link Header} says, through a window that only moves forward. */
final class RecordReader implements Closeable {
  /**
   * What a file held.
   *
   * @param validBytes where its last good record ends
   * @param sealed whether that record is a seal, or there is none
   */
  record Contents(Path file, Header header, long validBytes, long fileBytes, boolean sealed) {}

  private static final int WINDOW_BYTES = 256 << 10;

  private final Path file;
  private final FileChannel channel;
  private final long fileBytes;
  private ByteBuffer window = newWindow(WINDOW_BYTES).limit(0);
  private long windowOffset;

  private RecordReader(Path file) throws IOException {
    this.file = file;
    this.channel = FileChannel.open(file);
    this.fileBytes = channel.size();
  }

  /** Shows the visitor all records up to the end, or up to a bad one that no seal follows. */
  static Contents read(Path file, Header.Kind kind, long number, RecordVisitor visitor)
      throws IOException {
    try (RecordReader reader = new RecordReader(file)) {
      ByteBuffer start = reader.slice(0, (int) Math.min(Header.BYTES, reader.fileBytes));
      return reader.readRecords(Header.decode(start, file, kind, number), visitor);
    } catch (IOException e) {
      throw StorageException.failed("read", file, e);
    }
  }

  @Override
  public void close() throws IOException {
    channel.close();
  }

  private Contents readRecords(Header header, RecordVisitor visitor) throws IOException {
    long offset = Header.BYTES;
    boolean sealed = true;
    for (ByteBuffer payload = payloadAt(offset, header);
        payload != null;
        payload = payloadAt(offset, header)) {
      int payloadBytes = payload.remaining();
      sealed = payloadBytes == Long.BYTES && payload.getLong(0) == header.salt();
      try {
        if (!sealed) {
          visitor.visit(payload);
        }
      } catch (IllegalArgumentException | BufferUnderflowException e) {
        throw StorageException.damaged(file, offset, "the record makes no sense (" + e + ")");
      }
      offset += Header.FRAME_BYTES + payloadBytes;
    }
    if (sealFollows(offset, header)) {
      throw StorageException.damaged(file, offset, "a record that was synced fails its checksum");
    }
    return new Contents(file, header, offset, fileBytes, sealed);
  }

  private @Nullable ByteBuffer payloadAt(long offset, Header header) throws IOException {
    long leftBytes = fileBytes - offset - Header.FRAME_BYTES;
    if (leftBytes <= 0) {
      return null;
    }
    int frame = load(offset, Header.FRAME_BYTES);
    int crc = window.getInt(frame);
    int payloadBytes = window.getInt(frame + Integer.BYTES);
    if (payloadBytes < 1 || payloadBytes > Math.min(leftBytes, Header.MAX_PAYLOAD_BYTES)) {
      return null;
    }
    int start = load(offset, Header.FRAME_BYTES + payloadBytes) + Header.FRAME_BYTES;
    ByteBuffer payload = window.slice(start, payloadBytes).order(ByteOrder.LITTLE_ENDIAN);
    return header.checksum(offset, payload) == crc ? payload : null;
  }

  /**
   * The salt alone gives a seal away, wherever it lies and whatever became of its frame. The bad
   * record's own payload does not count: it may be the last seal, torn.
   */
  private boolean sealFollows(long badOffset, Header header) throws IOException {
    for (long at = badOffset + Header.FRAME_BYTES + 1; at + Long.BYTES <= fileBytes; at++) {
      int index = load(at, Long.BYTES);
      if (window.getLong(index) == header.salt()) {
        return true;
      }
    }
    return false;
  }

  private ByteBuffer slice(long offset, int bytes) throws IOException {
    int index = load(offset, bytes);
    return window.slice(index, bytes).order(ByteOrder.LITTLE_ENDIAN);
  }

  /** Brings that range of the file into the window, and returns its index there. */
  private int load(long offset, int bytes) throws IOException {
    if (offset + bytes > windowOffset + window.limit()) {
      window.position((int) Math.min(offset - windowOffset, window.limit()));
      window =
          bytes <= window.capacity()
              ? window.compact()
              : newWindow(bytes + WINDOW_BYTES).put(window);
      windowOffset = offset;
      while (window.position() < bytes) {
        // A piece at a time, since the JDK keeps a native buffer as large as the largest read.
        window.limit(Math.min(window.capacity(), window.position() + WINDOW_BYTES));
        if (channel.read(window, offset + window.position()) < 0) {
          throw new IOException("it got shorter while it was read");
        }
      }
      window.flip();
    }
    return (int) (offset - windowOffset);
  }

  private static ByteBuffer newWindow(int bytes) {
    return ByteBuffer.allocate(bytes).order(ByteOrder.LITTLE_ENDIAN);
  }
}
