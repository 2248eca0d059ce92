package dev.floe.cli.input;

import java.io.FilterInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.util.zip.GZIPInputStream;
import java.util.zip.ZipException;

/**
 * The JDK's gzip reader, which takes a later member with a broken header for the end of the file.
 * This checks that nothing follows the last whole member but zeros, which gzip allows as padding.
 *
 * <p>Commons Compress has such a check, but refuses the zeros, and holds data back on a slow pipe.
 */
final class StrictGzipStream extends GZIPInputStream {
  private static final int TRAILER_BYTES = 8;

  private final Counted counted;

  /** Where in the file the inflater's input ends. */
  private long filledTo;

  private boolean reading;

  StrictGzipStream(InputStream in, int bufferBytes) throws IOException {
    this(new Counted(in), bufferBytes);
  }

  private StrictGzipStream(Counted counted, int bufferBytes) throws IOException {
    super(counted, bufferBytes);
    this.counted = counted;
  }

  @Override
  protected void fill() throws IOException {
    super.fill();
    filledTo = counted.position;
  }

  /**
   * The JDK calls this again from within for each further member, and many empty ones would
   * overflow the stack. So the inner call returns at once, and the outer one loops.
   */
  @Override
  public int read(byte[] bytes, int offset, int length) throws IOException {
    if (reading) {
      return 0;
    }
    int count;
    reading = true;
    try {
      do {
        count = super.read(bytes, offset, length);
      } while (count == 0 && length > 0);
    } finally {
      reading = false;
    }
    if (count < 0) {
      refuseMoreAfter(filledTo - inf.getRemaining() + TRAILER_BYTES);
    }
    return count;
  }

  private void refuseMoreAfter(long memberEnd) throws IOException {
    do {
      if (counted.afterLastNonZero > memberEnd) {
        throw new ZipException("what follows byte " + memberEnd + " is not gzip");
      }
    } while (counted.read(buf) >= 0);
  }

  private static final class Counted extends FilterInputStream {
    long position;
    long afterLastNonZero;

    Counted(InputStream in) {
      super(in);
    }

    @Override
    public int read() throws IOException {
      return FileDecoder.readOne(this);
    }

    @Override
    public int read(byte[] bytes, int offset, int length) throws IOException {
      int count = in.read(bytes, offset, length);
      for (int used = count; used > 0; used--) {
        if (bytes[offset + used - 1] != 0) {
          afterLastNonZero = position + used;
          break;
        }
      }
      position += Math.max(count, 0);
      return count;
    }

    /** Never 0, which after a member would pass for the end of the file. */
    @Override
    public int available() {
      return 1;
    }
  }
}
