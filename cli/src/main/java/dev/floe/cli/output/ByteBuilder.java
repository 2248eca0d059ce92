package dev.floe.cli.output;

import java.io.IOException;
import java.io.OutputStream;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;

/** Bytes that are gathered for one write. Unlike the JDK's streams, it takes no lock for each. */
public final class ByteBuilder {
  private static final VarHandle INTS =
      MethodHandles.byteArrayViewVarHandle(int[].class, ByteOrder.BIG_ENDIAN);

  private byte[] bytes = new byte[1 << 12];
  private int size;

  public int size() {
    return size;
  }

  public void add(byte one) {
    makeRoom(1);
    bytes[size++] = one;
  }

  public void add(byte[] more) {
    add(more, 0, more.length);
  }

  public void add(byte[] more, int start, int end) {
    makeRoom(end - start);
    System.arraycopy(more, start, bytes, size, end - start);
    size += end - start;
  }

  /** Adds the digits of an unsigned number. */
  public void addDecimal(long number) {
    if (number < 0 || number >= 10) {
      long tens = (number >>> 1) / 5;
      addDecimal(tens);
      add((byte) ('0' + (number - 10 * tens)));
    } else {
      add((byte) ('0' + number));
    }
  }

  /** Leaves room for {@link #setInt}, and returns where. */
  public int reserveInt() {
    makeRoom(Integer.BYTES);
    size += Integer.BYTES;
    return size - Integer.BYTES;
  }

  /** In the byte order of a {@link ByteBuffer}. */
  public void setInt(int at, int value) {
    INTS.set(bytes, at, value);
  }

  private void makeRoom(int more) {
    if (bytes.length - size < more) {
      bytes = Arrays.copyOf(bytes, size + Math.max(more, size / 2));
    }
  }

  /** Empties it. The result is valid until more is added. */
  public ByteBuffer drain() {
    ByteBuffer all = ByteBuffer.wrap(bytes, 0, size);
    size = 0;
    return all;
  }

  /** Empties it into a stream. */
  public void drainTo(OutputStream out) throws IOException {
    int length = drain().limit();
    if (length > 0) {
      out.write(bytes, 0, length);
    }
  }
}
