package dev.floe.cli.input;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.dynatrace.hash4j.hashing.Hashing;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.math.BigInteger;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.zip.GZIPOutputStream;

/** All that a {@link KeyReader} made of one input. */
final class CollectedInput implements BatchSink {
  final List<BigInteger> values = new ArrayList<>();

  /** The low 64 bits of each value. */
  final List<Long> keys = new ArrayList<>();

  final List<String> places = new ArrayList<>();
  final ByteArrayOutputStream printed = new ByteArrayOutputStream();
  final List<String> warnings = new ArrayList<>();
  String error;

  /** The records that were set aside, and their problems. */
  final List<String> rejects = new ArrayList<>();

  final List<String> problems = new ArrayList<>();
  private boolean setsAside;

  private final InputBatch batch = new InputBatch();

  private record Target(int bits) implements KeyTarget {
    @Override
    public int valueBits() {
      return 0;
    }

    @Override
    public int keyBits(int suggestedBits) {
      return bits;
    }

    @Override
    public boolean holdsText() {
      return false;
    }

    @Override
    public String howToWiden(int keyBits) {
      return "widen to " + keyBits;
    }
  }

  static InputFormat format(KeyNotation keys, Charset encoding, KeyPlace place) {
    return new InputFormat(encoding, false, 0, null, place, keys, false, null, List.of());
  }

  static InputFormat lines(KeyNotation keys) {
    return format(keys, null, new KeyPlace.Whole());
  }

  static KeyPlace columns(String... columns) {
    return new KeyPlace.Columns(List.of(columns), null, null, true, null);
  }

  /** Reads the bytes at once and as a trickle, which must make no difference. */
  static CollectedInput of(byte[] input, InputFormat format, int keyBits) {
    return bothWays(input, format, keyBits, /* setsAside= */ false);
  }

  /** As {@link #of}, but takes the records that cannot be read. */
  static CollectedInput settingAside(byte[] input, InputFormat format, int keyBits) {
    return bothWays(input, format, keyBits, /* setsAside= */ true);
  }

  private static CollectedInput bothWays(
      byte[] input, InputFormat format, int keyBits, boolean setsAside) {
    CollectedInput whole = read(new ByteArrayInputStream(input), format, keyBits, setsAside);
    CollectedInput trickled = read(trickle(input), format, keyBits, setsAside);
    assertThat(trickled.rejects).isEqualTo(whole.rejects);
    assertThat(trickled.values).isEqualTo(whole.values);
    assertThat(trickled.places).isEqualTo(whole.places);
    assertThat(trickled.printed.toByteArray()).isEqualTo(whole.printed.toByteArray());
    assertThat(trickled.error).isEqualTo(whole.error);
    assertThat(trickled.warnings).isEqualTo(whole.warnings);
    return whole;
  }

  static CollectedInput of(byte[] input, InputFormat format) {
    return of(input, format, Long.SIZE);
  }

  static CollectedInput of(String input, InputFormat format) {
    return of(input.getBytes(UTF_8), format);
  }

  static CollectedInput of(InputStream input, InputFormat format, int keyBits) {
    return read(input, format, keyBits, /* setsAside= */ false);
  }

  static CollectedInput read(
      InputStream input, InputFormat format, int keyBits, boolean setsAside) {
    CollectedInput reading = new CollectedInput();
    reading.setsAside = setsAside;
    try {
      new KeyReader(List.of(), input, format).read(new Target(keyBits), reading);
    } catch (InputException e) {
      reading.error = e.getMessage().replace("(standard input)", "in");
    }
    return reading;
  }

  private static InputStream trickle(byte[] input) {
    return new ByteArrayInputStream(input) {
      @Override
      public synchronized int read(byte[] bytes, int offset, int length) {
        return super.read(bytes, offset, Math.min(length, 1));
      }
    };
  }

  /** Reads from a pipe that has these bytes and then stays silent; returns the output by then. */
  static String beforeWaiting(byte[] input, InputFormat format) {
    CollectedInput reading = new CollectedInput();
    List<String> outputs = new ArrayList<>();
    InputStream pipe =
        new ByteArrayInputStream(input) {
          @Override
          public synchronized int read(byte[] bytes, int offset, int length) {
            if (available() == 0) {
              outputs.add(reading.text());
            }
            return super.read(bytes, offset, length);
          }
        };
    new KeyReader(List.of(), pipe, format).read(new Target(Long.SIZE), reading);
    return outputs.get(0);
  }

  static List<Long> fingerprints(String... texts) {
    return Arrays.stream(texts)
        .map(text -> Hashing.xxh3_64().hashBytesToLong(text.getBytes(UTF_8)))
        .toList();
  }

  static byte[] gzip(byte[] plain) throws IOException {
    ByteArrayOutputStream packed = new ByteArrayOutputStream();
    try (GZIPOutputStream out = new GZIPOutputStream(packed)) {
      out.write(plain);
    }
    return packed.toByteArray();
  }

  String text() {
    return printed.toString(UTF_8);
  }

  @Override
  public InputBatch emptyBatch() {
    return batch;
  }

  @Override
  public void accept(InputBatch full) {
    for (int i = 0; i < full.keyCount(); i++) {
      BigInteger value = new BigInteger(1, full.keys().bigEndian(i));
      values.add(value);
      keys.add(value.longValue());
      places.add(full.place(i).replace("(standard input)", "in"));
    }
    try {
      full.print(index -> true, true, printed);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  @Override
  public void warn(String doubt) {
    warnings.add(doubt.replace("(standard input)", "in"));
  }

  @Override
  public boolean setAside(String problem, byte[] record) {
    if (setsAside) {
      problems.add(problem.replace("(standard input)", "in"));
      rejects.add(new String(record, UTF_8));
    }
    return setsAside;
  }

  @Override
  public void header(Header header) {
    printed.writeBytes(header.row().getBytes(ISO_8859_1));
  }
}
