package dev.floe.server.storage;

import java.io.IOException;
import java.io.InputStream;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/** Reads one file, laid out as {@link Header} says, through a window that only moves forward. */
final class RecordReader {
  /**
   * What a file held.
   *
   * @param validBytes where its last good record ends
   * @param sealed whether that record is a seal, or there is none
   */
  record Contents(Path file, Header header, long validBytes, long fileBytes, boolean sealed) {
    void requireBytes(long neededBytes) throws StorageException {
      if (validBytes < neededBytes) {
        throw damaged("its good records end there, but should go on to offset " + neededBytes);
      }
    }

    /** A file that is written in one go has nothing but good records, and ends in a seal. */
    void checkWhole() throws StorageException {
      if (!sealed || validBytes == Header.BYTES) {
        throw damaged("its end is missing");
      }
      requireBytes(fileBytes);
    }

    private StorageException damaged(String what) {
      return header.kind().damaged(file, validBytes, what);
    }
  }

  private static final int WINDOW_BYTES = 256 << 10;

  private final Path file;
  private final InputStream in;

  /** A bound, until the end has been met. */
  private long fileBytes;

  private ByteBuffer window = newWindow(WINDOW_BYTES).limit(0);
  private long windowOffset;

  private RecordReader(Path file, InputStream in, long mostBytes) {
    this.file = file;
    this.in = in;
    this.fileBytes = mostBytes;
  }

  /** Shows the visitor all records up to the end, or up to a bad one that no seal follows. */
  static Contents read(Path file, Header.Kind kind, long number, RecordVisitor visitor)
      throws IOException {
    try (InputStream in = Files.newInputStream(file)) {
      RecordReader reader = new RecordReader(file, in, Files.size(file));
      Header header = reader.readHeader(kind);
      if (header.number() != number) {
        throw kind.damaged(file, 0, "it was written as number " + header.number());
      }
      return reader.readRecords(header, visitor);
    } catch (IOException e) {
      throw StorageException.failed("read", file, e);
    }
  }

  /** The same for a stream of any number, which stays open. */
  static Contents read(InputStream in, Path name, Header.Kind kind, RecordVisitor visitor)
      throws IOException {
    try {
      RecordReader reader = new RecordReader(name, in, Long.MAX_VALUE);
      return reader.readRecords(reader.readHeader(kind), visitor);
    } catch (IOException e) {
      throw StorageException.failed("read", name, e);
    }
  }

  private Header readHeader(Header.Kind kind) throws IOException {
    load(0, Header.BYTES);
    return Header.decode(slice(0, Math.min(Header.BYTES, window.limit())), file, kind);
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
        throw header.kind().damaged(file, offset, "the record makes no sense (" + e + ")");
      }
      offset += Header.FRAME_BYTES + payloadBytes;
    }
    if (sealFollows(offset, header)) {
      throw header.kind().damaged(file, offset, "a record that was synced fails its checksum");
    }
    return new Contents(file, header, offset, fileBytes, sealed);
  }

  private @Nullable ByteBuffer payloadAt(long offset, Header header) throws IOException {
    if (!load(offset, Header.FRAME_BYTES)) {
      return null;
    }
    int crc = window.getInt(indexOf(offset));
    int payloadBytes = window.getInt(indexOf(offset) + Integer.BYTES);
    long leftBytes = fileBytes - offset - Header.FRAME_BYTES;
    if (payloadBytes < 1
        || payloadBytes > Math.min(leftBytes, Header.MAX_PAYLOAD_BYTES)
        || !load(offset, Header.FRAME_BYTES + payloadBytes)) {
      return null;
    }
    ByteBuffer payload = slice(offset + Header.FRAME_BYTES, payloadBytes);
    return header.checksum(offset, payload) == crc ? payload : null;
  }

  /**
   * The salt alone gives a seal away, wherever it lies and whatever became of its frame. The bad
   * record's own payload does not count: it may be the last seal, torn.
   */
  private boolean sealFollows(long badOffset, Header header) throws IOException {
    for (long at = badOffset + Header.FRAME_BYTES + 1; load(at, Long.BYTES); at++) {
      if (window.getLong(indexOf(at)) == header.salt()) {
        return true;
      }
    }
    return false;
  }

  private int indexOf(long offset) {
    return (int) (offset - windowOffset);
  }

  private ByteBuffer slice(long offset, int bytes) {
    return window.slice(indexOf(offset), bytes).order(ByteOrder.LITTLE_ENDIAN);
  }

  /** Brings that range into the window, and returns false if the file ends before it does. */
  private boolean load(long offset, int bytes) throws IOException {
    while (offset + bytes > windowOffset + window.limit()) {
      if (windowOffset + window.limit() >= fileBytes) {
        return false;
      }
      int passed = (int) Math.min(offset - windowOffset, window.limit());
      windowOffset += passed;
      window.position(passed);
      window =
          bytes <= window.capacity()
              ? window.compact()
              : newWindow(bytes + WINDOW_BYTES).put(window);
      fill(bytes);
      window.flip();
    }
    return true;
  }

  private void fill(int leastBytes) throws IOException {
    do {
      // A piece at a time, since the JDK keeps a native buffer as large as the largest read.
      int piece = Math.min(window.remaining(), WINDOW_BYTES);
      int read = in.read(window.array(), window.arrayOffset() + window.position(), piece);
      if (read < 0) {
        fileBytes = windowOffset + window.position();
        return;
      }
      window.position(window.position() + read);
    } while (window.position() < leastBytes);
  }

  private static ByteBuffer newWindow(int bytes) {
    return ByteBuffer.allocate(bytes).order(ByteOrder.LITTLE_ENDIAN);
  }
}
