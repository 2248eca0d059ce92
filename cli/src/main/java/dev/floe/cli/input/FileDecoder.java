package dev.floe.cli.input;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_16BE;
import static java.nio.charset.StandardCharsets.UTF_16LE;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.Charset;
import java.util.List;
import java.util.function.Consumer;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Undoes what a file's first bytes declare: compression, then a byte-order mark. */
final class FileDecoder {
  private static final int UTF_16_PEEK_BYTES = 16;
  private static final int TAR_MAGIC_START = 257;
  private static final int TAR_MAGIC_END = TAR_MAGIC_START + 6;

  private record Mark(String hex, Charset charset) {}

  /** UTF-32LE's mark starts with UTF-16LE's, so it goes first. */
  private static final List<Mark> MARKS =
      List.of(
          new Mark("efbbbf", UTF_8),
          new Mark("fffe0000", Charset.forName("UTF-32LE")),
          new Mark("0000feff", Charset.forName("UTF-32BE")),
          new Mark("fffe", UTF_16LE),
          new Mark("feff", UTF_16BE));

  /** A format that is not read. No text starts as one of these does. */
  private record Foreign(String hex, String what, String remedy) {}

  private static final String AS_TEXT = "export it as CSV or JSON Lines";
  private static final List<Foreign> FOREIGN =
      List.of(
          new Foreign("504b0304", "a zip archive or a workbook", "unpack it or save as CSV"),
          new Foreign("d0cf11e0a1b11ae1", "an Excel workbook", "save it as CSV"),
          new Foreign("5041523115", "a Parquet file", AS_TEXT),
          new Foreign("4152524f57310000", "an Arrow file", AS_TEXT),
          new Foreign("4f626a01", "an Avro file", AS_TEXT),
          new Foreign("53514c69746520666f726d6174203300", "an SQLite database", AS_TEXT),
          new Foreign("42414d01", "a BAM file", "pipe it through samtools view"),
          new Foreign("377abcaf271c", "a 7z archive", "unpack it"),
          new Foreign("526172211a07", "a RAR archive", "unpack it"),
          new Foreign("02214c18", "LZ4 in its legacy format", "pipe it through lz4 -dc"),
          new Foreign("4c5a495001", "lzip data", "pipe it through lzip -dc"),
          new Foreign("894c5a4f000d0a", "lzop data", "pipe it through lzop -dc"),
          new Foreign("ff060000734e61507059", "Snappy data", "unpack it"),
          new Foreign("1f9d", "the output of compress", "pipe it through gzip -dc"));

  /** LZMA has no signature, but settings, then a size that is mostly unknown, then a zero. */
  private static final Pattern LZMA =
      Pattern.compile("(?s)(.{5}\\xff{8}|]\\x00{2}.{7}\\x00{3})\\x00.*");

  private FileDecoder() {}

  /** Binary keys may start with any bytes, so only the name can say that they are compressed. */
  static InputStream binary(String file, InputStream raw, Consumer<String> warn)
      throws IOException {
    PeekableStream in = new PeekableStream(raw);
    for (Compression named : Compression.values()) {
      if (file.endsWith(named.extension()) && (named == Compression.GZIP || named.starts(in))) {
        return named.decode(in);
      }
    }
    if (file.endsWith(".lzma")) {
      refuseLzma(peekAtFirstLine(in, (byte) 0));
    }
    Compression apparent = compressionOf(in);
    if (apparent != null) {
      warn.accept(
          "this starts like %s data, but is read as keys; if it is such data, pipe it through %s -dc"
              .formatted(apparent.tool(), apparent.tool()));
    }
    return in;
  }

  /** The text without its mark: as UTF-8 if its encoding is known, and otherwise as it is. */
  static InputStream text(InputStream raw, InputFormat format) throws IOException {
    PeekableStream in = new PeekableStream(raw);
    Compression compression = compressionOf(in);
    if (compression == null) {
      return plain(in, format);
    }
    in.skipFrames();
    if (Compression.LZ4.starts(in)) {
      compression = Compression.LZ4; // Only what follows a frame to skip tells it from zstd.
    }
    PeekableStream decoded = new PeekableStream(compression.decode(in));
    try {
      if (compressionOf(decoded) != null) {
        throw new IOException(
            "this is compressed twice; pipe it through %s -dc".formatted(compression.tool()));
      }
      return plain(decoded, format);
    } catch (IOException e) {
      decoded.close();
      throw e;
    }
  }

  private static @Nullable Compression compressionOf(PeekableStream in) throws IOException {
    for (Compression compression : Compression.values()) {
      if (compression.starts(in)) {
        return compression;
      }
    }
    return null;
  }

  private static InputStream plain(PeekableStream in, InputFormat format) throws IOException {
    for (Mark mark : MARKS) {
      if (in.startsWith(mark.hex())) {
        in.readNBytes(mark.hex().length() / 2);
        return transcoded(in, mark.charset());
      }
    }
    for (Foreign foreign : FOREIGN) {
      if (in.startsWith(foreign.hex())) {
        throw new IOException("this is %s; %s".formatted(foreign.what(), foreign.remedy()));
      }
    }
    String start = peekAtFirstLine(in, format.lineEnd());
    refuseLzma(start);
    if (start.indexOf(0) >= 0 && start.startsWith("ustar", TAR_MAGIC_START)) {
      throw new IOException("this is a tar archive; unpack it, or pipe it through tar -xO");
    } else if (format.encoding() != null) {
      return transcoded(in, format.encoding());
    } else if (!format.nulEnded()) {
      refuseUnmarkedUtf16(start);
    }
    return in;
  }

  private static InputStream transcoded(InputStream in, Charset charset) {
    return charset.equals(UTF_8) ? in : new Utf8Transcoder(in, charset);
  }

  private static void refuseLzma(String start) throws IOException {
    if (LZMA.matcher(start).matches()) {
      throw new IOException("this is LZMA data, as from xz --format=lzma; pipe it through xz -dc");
    }
  }

  /**
   * The first bytes, each as a character. It waits for no more than the first line, and takes an LF
   * after a NUL for half a character of UTF-16.
   */
  private static String peekAtFirstLine(PeekableStream in, byte lineEnd) throws IOException {
    byte[] head = new byte[TAR_MAGIC_END];
    int count = 0;
    for (int next; count < head.length && (next = in.read()) >= 0; ) {
      head[count++] = (byte) next;
      if (next == 0 && lineEnd == 0) {
        // Tar pads its first name with NULs, so whatever has come already is looked at too.
        count += in.readNBytes(head, count, Math.min(in.available(), head.length - count));
        break;
      } else if (next == lineEnd && (count == 1 || head[count - 2] != 0)) {
        break;
      } else if (count >= UTF_16_PEEK_BYTES && next == '\r') {
        break;
      }
    }
    in.unread(head, 0, count);
    return new String(head, 0, count, ISO_8859_1);
  }

  /** Cut at LF bytes, such a file would give wrong lines with no sign that anything is amiss. */
  private static void refuseUnmarkedUtf16(String firstLine) throws IOException {
    String start = firstLine.substring(0, Math.min(firstLine.length(), UTF_16_PEEK_BYTES) & ~1);
    if (start.indexOf(0) < 0) {
      return;
    }
    boolean little = start.matches("([^\\x00]\\x00){2,}");
    if (little || start.matches("(\\x00[^\\x00]){2,}")) {
      throw new IOException(
          "this looks like UTF-16 without a byte-order mark; pass --encoding "
              + (little ? UTF_16LE : UTF_16BE)
              + ", or -z if NULs end its records, or --encoding UTF-8 to take the bytes as they are");
    }
  }

  /** One byte, for a stream that reads only in bulk. */
  static int readOne(InputStream in) throws IOException {
    byte[] one = new byte[1];
    return in.readNBytes(one, 0, 1) < 1 ? -1 : one[0] & 0xff;
  }
}
