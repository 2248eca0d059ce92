package dev.floe.cli.input;

import static dev.floe.cli.CommandRunner.floe;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.github.luben.zstd.ZstdOutputStream;
import dev.floe.cli.console.ExitCode;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.Random;
import java.util.stream.Collectors;
import java.util.zip.CRC32;
import java.util.zip.GZIPOutputStream;
import org.apache.commons.compress.archivers.tar.TarArchiveEntry;
import org.apache.commons.compress.archivers.tar.TarArchiveOutputStream;
import org.apache.commons.compress.compressors.bzip2.BZip2CompressorOutputStream;
import org.apache.commons.compress.compressors.lz4.FramedLZ4CompressorOutputStream;
import org.apache.commons.compress.compressors.lz4.FramedLZ4CompressorOutputStream.BlockSize;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.tukaani.xz.LZMA2Options;
import org.tukaani.xz.LZMAOutputStream;
import org.tukaani.xz.XZOutputStream;

class CompressedInputTest {
  private static final InputFormat TEXT = CollectedInput.lines(null);
  private static final String FIRST = "one\n".repeat(9);
  private static final String SECOND = "two\n".repeat(9);

  @TempDir Path folder;

  private static byte[] pack(Compression format, byte[] plain) throws IOException {
    ByteArrayOutputStream packed = new ByteArrayOutputStream();
    try (OutputStream out =
        switch (format) {
          case GZIP -> new GZIPOutputStream(packed);
          case ZSTD -> new ZstdOutputStream(packed).setChecksum(true);
          case XZ -> new XZOutputStream(packed, new LZMA2Options(0));
          case BZIP2 -> new BZip2CompressorOutputStream(packed, 1);
          case LZ4 ->
              new FramedLZ4CompressorOutputStream(
                  packed,
                  new FramedLZ4CompressorOutputStream.Parameters(BlockSize.K64, true, false, true));
        }) {
      out.write(plain);
    }
    return packed.toByteArray();
  }

  private static byte[] pack(Compression format, String text) throws IOException {
    return pack(format, text.getBytes(UTF_8));
  }

  private static byte[] join(byte[]... parts) {
    ByteArrayOutputStream all = new ByteArrayOutputStream();
    Arrays.stream(parts).forEach(all::writeBytes);
    return all.toByteArray();
  }

  private static CollectedInput read(byte[] input) {
    return CollectedInput.of(new ByteArrayInputStream(input), TEXT, Long.SIZE);
  }

  @ParameterizedTest
  @EnumSource
  void allMembersAreRead(Compression format) throws IOException {
    byte[] empty = pack(format, "");
    byte[] input = join(empty, pack(format, "a\nb"), empty, pack(format, "c\n"), empty);

    CollectedInput reading = CollectedInput.of(input, TEXT);

    assertThat(reading.error).isNull();
    assertThat(reading.text()).isEqualTo("a\nbc\n");
  }

  @ParameterizedTest
  @EnumSource
  void manyBlocksAreRead(Compression format) throws IOException {
    String text =
        new Random(1)
            .longs(150)
            .mapToObj(n -> (n + ",").repeat(50) + "\n")
            .collect(Collectors.joining());

    CollectedInput reading = read(pack(format, text));

    assertThat(reading.error).isNull();
    assertThat(reading.text().equals(text)).isTrue();
  }

  @ParameterizedTest
  @EnumSource
  void aCutAnywhereButBetweenMembersIsAnError(Compression format) throws IOException {
    byte[] first = pack(format, FIRST);
    byte[] whole = join(first, pack(format, SECOND));

    for (int length = format.signatures().get(0).length() / 2; length < whole.length; length++) {
      CollectedInput reading = read(Arrays.copyOf(whole, length));

      assertThat((FIRST + SECOND).startsWith(reading.text())).isTrue();
      if (length != first.length) {
        assertThat(reading.error).as("%d bytes", length).endsWith(" data is cut short");
      }
    }
  }

  @ParameterizedTest
  @EnumSource
  void aDamagedByteIsAnErrorUnlessItChangesNothing(Compression format) throws IOException {
    byte[] whole = join(pack(format, FIRST), pack(format, SECOND));

    for (int at = format.signatures().get(0).length() / 2; at < whole.length; at++) {
      byte[] damaged = whole.clone();
      damaged[at] ^= (byte) (1 << (at % Byte.SIZE));
      CollectedInput reading = read(damaged);

      if (reading.error == null) {
        assertThat(reading.text()).as("byte %d", at).isEqualTo(FIRST + SECOND);
      } else {
        assertThat(reading.error).contains("the " + format.tool() + " data");
      }
    }
  }

  @ParameterizedTest
  @EnumSource
  void textAfterTheLastMemberIsBadInput(Compression format) throws IOException {
    byte[] input = join(pack(format, FIRST), "and a line that is not compressed\n".getBytes(UTF_8));

    assertThat(floe("dedupe", Files.write(folder.resolve("f"), input)).failed(ExitCode.BAD_INPUT))
        .contains("the " + format.tool() + " data is damaged");
  }

  @Test
  void gzipMayBePaddedWithZerosButNothingMayFollowThem() throws IOException {
    byte[] padded = join(pack(Compression.GZIP, FIRST), new byte[100_000]);

    assertThat(read(padded).error).isNull();
    assertThat(read(padded).text()).isEqualTo(FIRST);
    assertThat(read(join(padded, padded)).error).contains("damaged");
  }

  @ParameterizedTest
  @EnumSource
  void anyNumberOfMembersMayBeEmpty(Compression format) throws IOException {
    byte[][] idle = new byte[30_000][];
    Arrays.fill(idle, pack(format, ""));

    CollectedInput reading =
        read(join(join(idle), pack(format, FIRST), join(idle), pack(format, SECOND)));

    assertThat(reading.error).isNull();
    assertThat(reading.text()).isEqualTo(FIRST + SECOND);
  }

  @ParameterizedTest
  @EnumSource(names = {"ZSTD", "LZ4"})
  void framesToSkipMayStandAnywhere(Compression format) throws IOException {
    byte[] skipped = HexFormat.of().parseHex("502a4d18040000000a0a0a0a5f2a4d1800000000");
    byte[] input = join(skipped, pack(format, FIRST), skipped, pack(format, SECOND), skipped);
    Path words =
        Files.write(
            folder.resolve("keys" + format.extension()),
            join(skipped, pack(format, "1234567812345678")));

    CollectedInput reading = CollectedInput.of(input, TEXT);

    assertThat(reading.error).isNull();
    assertThat(reading.text()).isEqualTo(FIRST + SECOND);
    assertThat(floe("dedupe", "-k", "u64le", words).ok()).isEqualTo("12345678");
    assertThat(read(skipped).error).isNull();
    assertThat(read(join(skipped, FIRST.getBytes(UTF_8))).error).contains("damaged");
    for (int length : new int[] {6, 10, input.length - 2, input.length - 10}) {
      assertThat(read(Arrays.copyOf(input, length)).error).endsWith("cut short");
    }
  }

  @ParameterizedTest
  @CsvSource({"3, false", "3, true", "0, false"})
  void lzmaIsRefusedByName(int contextBits, boolean statesSize) throws IOException {
    LZMA2Options options = new LZMA2Options(0);
    options.setLc(contextBits);
    ByteArrayOutputStream packed = new ByteArrayOutputStream();
    try (OutputStream out =
        new LZMAOutputStream(packed, options, statesSize ? FIRST.length() : -1)) {
      out.write(FIRST.getBytes(UTF_8));
    }
    Path file = Files.write(folder.resolve("keys.lzma"), packed.toByteArray());

    assertThat(read(packed.toByteArray()).error).contains("LZMA", "xz -dc");
    assertThat(floe("dedupe", "-z", file).failed(ExitCode.BAD_INPUT)).contains("LZMA");
    assertThat(floe("dedupe", "-k", "u64le", file).failed(ExitCode.BAD_INPUT)).contains("LZMA");
  }

  @ParameterizedTest
  @CsvSource({"27, true", "28, false"})
  void aDecodersWindowIsBounded(int windowBits, boolean allowed) throws IOException {
    byte[] zstd =
        HexFormat.of().parseHex("28b52ffd00%02x110000610a".formatted((windowBits - 10) << 3));
    byte[] xz = pack(Compression.XZ, "a\n");
    xz[16] = (byte) (2 * (windowBits - 12)); // The dictionary's size, in the first block's header.
    CRC32 check = new CRC32();
    check.update(xz, 12, 8);
    ByteBuffer.wrap(xz).order(ByteOrder.LITTLE_ENDIAN).putInt(20, (int) check.getValue());

    for (byte[] input : new byte[][] {zstd, xz}) {
      CollectedInput reading = read(input);
      if (allowed) {
        assertThat(reading.text()).isEqualTo("a\n");
      } else {
        assertThat(reading.error).contains("above the limit of 128 MiB", "pipe it through");
      }
    }
  }

  @ParameterizedTest
  @EnumSource
  void binaryKeysAreCompressedOnlyIfTheirNameSaysSo(Compression format) throws IOException {
    byte[] packed = pack(format, "12345678abcdefgh12345678");
    Path named = Files.write(folder.resolve("keys" + format.extension()), packed);

    assertThat(floe("dedupe", "-k", "u64le", named).ok()).isEqualTo("12345678abcdefgh");
    assertThat(CollectedInput.of(packed, CollectedInput.lines(KeyNotation.U64LE)).warnings)
        .singleElement()
        .asString()
        .contains("starts like " + format.tool());
  }

  @Test
  void tarIsRefusedCompressedOrNot() throws IOException {
    ByteArrayOutputStream tar = new ByteArrayOutputStream();
    try (TarArchiveOutputStream out = new TarArchiveOutputStream(tar)) {
      out.putArchiveEntry(new TarArchiveEntry("lines.txt"));
      out.closeArchiveEntry();
    }
    Path file = Files.write(folder.resolve("f"), tar.toByteArray());

    assertThat(read(tar.toByteArray()).error).contains("a tar archive");
    assertThat(read(pack(Compression.XZ, tar.toByteArray())).error).contains("a tar archive");
    assertThat(floe("dedupe", "-z", file).failed(ExitCode.BAD_INPUT)).contains("a tar archive");
  }

  @ParameterizedTest
  @CsvSource({"504152311504, Parquet", "504b030414, save as CSV", "02214c1800, legacy"})
  void otherContainersAreNamed(String start, String name) throws IOException {
    byte[] input = HexFormat.of().parseHex(start);

    assertThat(read(input).error).contains(name);
    assertThat(read(pack(Compression.GZIP, input)).error).contains(name);
  }

  @Test
  void twoLayersAreRefused() throws IOException {
    assertThat(read(pack(Compression.ZSTD, pack(Compression.GZIP, FIRST))).error)
        .contains("compressed twice");
  }

  @Test
  void textThatStartsLikeASignatureIsText() {
    for (String text :
        new String[] {"PAR1\nPAR2\n", "BZh9\n", "P*M\n", "x".repeat(257) + "ustar\n"}) {
      assertThat(CollectedInput.of(text, TEXT).text()).isEqualTo(text);
    }
  }
}
