package dev.floe.cli.input;

import java.io.IOException;
import java.io.InputStream;
import org.apache.commons.compress.compressors.lz4.FramedLZ4CompressorInputStream;

/**
 * The data of all frames of LZ4. Commons Compress can go from frame to frame by itself, but does so
 * by recursion, and many empty frames would overflow the stack.
 */
final class Lz4Frames extends InputStream {
  private final PeekableStream in;
  private InputStream frame = InputStream.nullInputStream();

  Lz4Frames(InputStream in) {
    this.in = new PeekableStream(in);
  }

  @Override
  public int read() throws IOException {
    return FileDecoder.readOne(this);
  }

  @Override
  public int read(byte[] bytes, int offset, int length) throws IOException {
    int count;
    while ((count = frame.read(bytes, offset, length)) < 0) {
      in.skipFrames();
      if (!in.startsWith("??")) {
        break;
      }
      frame = new FramedLZ4CompressorInputStream(in, /* decompressConcatenated= */ false);
    }
    return count;
  }

  @Override
  public void close() throws IOException {
    in.close();
  }
}
