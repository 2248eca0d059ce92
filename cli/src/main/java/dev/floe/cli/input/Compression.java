package dev.floe.cli.input;

import com.github.luben.zstd.Zstd;
import com.github.luben.zstd.ZstdIOException;
import com.github.luben.zstd.ZstdInputStreamNoFinalizer;
import java.io.BufferedInputStream;
import java.io.FilterInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.util.List;
import org.apache.commons.compress.compressors.bzip2.BZip2CompressorInputStream;
import org.tukaani.xz.MemoryLimitException;
import org.tukaani.xz.XZInputStream;

/** The compressed formats. Each decoder reads all members, and fails at anything else. */
enum Compression {
  GZIP("gzip", ".gz", "1f8b08"),
  ZSTD("zstd", ".zst", "28b52ffd", PeekableStream.FRAME_TO_SKIP),
  XZ("xz", ".xz", "fd377a585a00"),
  BZIP2("bzip2", ".bz2", "425a683?314159265359", "425a683?177245385090"),
  LZ4("lz4", ".lz4", "04224d18", PeekableStream.FRAME_TO_SKIP);

  /**
   * A file says how much of its past a decoder has to remember. 128 MiB is enough for every level
   * of zstd and xz. The other formats need at most 8 MiB.
   */
  private static final int MAX_WINDOW_BITS = 27;

  /** The window, and a MiB for the rest. */
  private static final int MAX_XZ_KIBIBYTES = (1 << (MAX_WINDOW_BITS - 10)) + 1024;

  private static final int BUFFER_BYTES = 1 << 16;

  private final String tool;
  private final String extension;
  private final String signatures;

  Compression(String tool, String extension, String... signatures) {
    this.tool = tool;
    this.extension = extension;
    this.signatures = String.join(" ", signatures);
  }

  String tool() {
    return tool;
  }

  String extension() {
    return extension;
  }

  /** The ways that a file starts, in hexadecimal, with {@code ?} for any digit. */
  List<String> signatures() {
    return List.of(signatures.split(" ", -1));
  }

  boolean starts(PeekableStream in) throws IOException {
    for (String signature : signatures()) {
      if (in.startsWith(signature)) {
        return true;
      }
    }
    return false;
  }

  /** The data in a stream. Its failures name the format and the cause. */
  InputStream decode(InputStream in) throws IOException {
    Source source = new Source(in);
    try {
      return new Decoded(open(source), source);
    } catch (IOException e) {
      throw explain(e, source);
    } catch (LinkageError e) {
      throw new IOException(
          ("the %s library does not load (%s); it needs x86-64 or ARM64, and a temporary folder that"
                  + " it can run from; pipe the file through %s -dc")
              .formatted(tool, String.valueOf(e.getMessage()).lines().findFirst().orElse(""), tool),
          e);
    }
  }

  private InputStream open(InputStream in) throws IOException {
    return switch (this) {
      case GZIP -> new StrictGzipStream(in, BUFFER_BYTES);
      case ZSTD -> new ZstdInputStreamNoFinalizer(in).setLongMax(MAX_WINDOW_BITS);
      case XZ -> new XZInputStream(buffered(in), MAX_XZ_KIBIBYTES);
      case BZIP2 -> new BZip2CompressorInputStream(buffered(in), true);
      case LZ4 -> new Lz4Frames(buffered(in));
    };
  }

  private static InputStream buffered(InputStream in) {
    return new BufferedInputStream(in, BUFFER_BYTES);
  }

  private IOException explain(Exception e, Source source) {
    if (source.failed) {
      return new IOException(e.getMessage(), e);
    } else if (e instanceof MemoryLimitException
        || (e instanceof ZstdIOException zstd
            && zstd.getErrorCode() == Zstd.errFrameParameterWindowTooLarge())) {
      return new IOException(
          "the %s data needs a window above the limit of %d MiB; pipe it through %s -dc%s"
              .formatted(tool, 1 << (MAX_WINDOW_BITS - 20), tool, this == ZSTD ? " --long=31" : ""),
          e);
    }
    return new IOException(
        "the %s data is %s"
            .formatted(tool, source.ended ? "cut short" : "damaged: " + e.getMessage()),
        e);
  }

  /** The compressed bytes. The libraries' exceptions do not tell how they ended, so this does. */
  private static final class Source extends FilterInputStream {
    boolean ended;
    boolean failed;

    Source(InputStream in) {
      super(in);
    }

    @Override
    public int read() throws IOException {
      return FileDecoder.readOne(this);
    }

    @Override
    public int read(byte[] bytes, int offset, int length) throws IOException {
      failed = true;
      int count = in.read(bytes, offset, length);
      failed = false;
      ended = count < 0;
      return count;
    }

    /** So that nothing reads ahead, and waits on a slow pipe with data in its hands. */
    @Override
    public int available() {
      return 0;
    }
  }

  private final class Decoded extends FilterInputStream {
    private final Source source;

    Decoded(InputStream decoder, Source source) {
      super(decoder);
      this.source = source;
    }

    @Override
    public int read() throws IOException {
      return FileDecoder.readOne(this);
    }

    /** A decoder cannot say whether it would wait. */
    @Override
    public int available() {
      return 0;
    }

    @Override
    public int read(byte[] bytes, int offset, int length) throws IOException {
      try {
        return in.read(bytes, offset, Math.min(length, BUFFER_BYTES));
      } catch (IOException | IllegalArgumentException | IndexOutOfBoundsException e) {
        throw explain(e, source);
      }
    }
  }
}
