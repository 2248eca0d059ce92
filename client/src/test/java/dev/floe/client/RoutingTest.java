package dev.floe.client;

import static dev.floe.client.BigKeys.packed;
import static dev.floe.client.BigKeys.values;
import static dev.floe.v1.KeyType.KEY_TYPE_TEXT;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.withinPercentage;

import dev.floe.v1.SetInfo;
import dev.floe.v1.SetSpec;
import java.io.IOException;
import java.math.BigInteger;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.SplittableRandom;
import java.util.UUID;
import java.util.function.IntFunction;
import java.util.function.LongUnaryOperator;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class RoutingTest {
  @Test
  void followsThePublishedVectors() throws IOException {
    List<String> lines =
        Files.readAllLines(Path.of(System.getProperty("floe.root"), "proto/routing-vectors.csv"));
    String[] columns = lines.get(0).split(",", -1);
    assertThat(lines).hasSizeGreaterThan(20);
    for (String line : lines.subList(1, lines.size())) {
      String[] cells = line.split(",", -1);
      long key = Long.parseUnsignedLong(cells[0]);
      assertThat(Long.toUnsignedString(Routing.hash(key))).isEqualTo(cells[1]);
      assertThat(Routing.hash(key)).isEqualTo(new SplittableRandom(key).nextLong());
      for (int column = 2; column < columns.length; column++) {
        int count = Integer.parseInt(columns[column].replace("shard_of_", ""));
        assertThat(Routing.shardOfHash(Routing.hash(key), count))
            .isEqualTo(Integer.parseInt(cells[column]));
      }
    }
  }

  /** Python made these, from docs/internals/sharding.md and with the reference xxHash. */
  @ParameterizedTest
  @ValueSource(strings = {"wide", "texts"})
  void followsThePublishedVectorsAtWhateverWidthAKeyComes(String kind) throws IOException {
    List<String> lines =
        Files.readAllLines(
            Path.of(System.getProperty("floe.root"), "proto/routing-vectors-" + kind + ".csv"));
    List<String> columns = List.of(lines.get(0).split(",", -1));
    int keyColumn = columns.indexOf("key");
    assertThat(lines).hasSizeGreaterThan(20);
    for (String line : lines.subList(1, lines.size())) {
      String[] cells = line.split(",", -1);
      int keyBits = Integer.parseInt(cells[0]);
      BigInteger key = new BigInteger(cells[keyColumn].substring("0x".length()), 16);
      if (columns.contains("text")) {
        SetSpec.Builder spec = SetSpec.newBuilder().setKeyBits(keyBits).setKeyType(KEY_TYPE_TEXT);
        KeyFormat format = new KeyFormat(SetInfo.newBuilder().setSpec(spec).build());
        assertThat(values(format.fingerprints(new String[] {cells[1]}))).containsExactly(key);
      }
      for (int width = Math.max(1, (key.bitLength() + 7) / 8); width <= 32; width++) {
        long hash = Routing.hash(packed(width, key), 0, (keyBits + 63) / 64);
        assertThat(Long.toUnsignedString(hash)).as(line).isEqualTo(cells[keyColumn + 1]);
        for (int column = keyColumn + 2; column < cells.length; column++) {
          int count = Integer.parseInt(columns.get(column).replace("shard_of_", ""));
          assertThat(Routing.shardOfHash(hash, count)).isEqualTo(Integer.parseInt(cells[column]));
        }
      }
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 48, 64, 112, 128, 192, 240})
  void wideKeysThatDifferInOnePlaceSpreadEvenly(int shift) {
    assertSpread(4, i -> BigInteger.valueOf(i).shiftLeft(shift));
  }

  @Test
  void wideKeysWhoseWordsFollowFromEachOtherSpreadEvenly() {
    List<LongUnaryOperator> relations =
        List.of(i -> i, i -> -i, Routing::hash, i -> -Routing.hash(i));
    for (LongUnaryOperator other : relations) {
      assertSpread(2, i -> values(PackedKeys.of(new UUID(other.applyAsLong(i), i))).get(0));
      assertSpread(2, i -> values(PackedKeys.of(new UUID(i, other.applyAsLong(i)))).get(0));
    }
  }

  private static void assertSpread(int words, IntFunction<BigInteger> key) {
    long[] sizes = new long[7];
    for (int i = 0; i < 35_000; i++) {
      sizes[Routing.shardOfHash(Routing.hash(packed(32, key.apply(i)), 0, words), 7)]++;
    }
    for (long size : sizes) {
      assertThat(size).isCloseTo(5000, withinPercentage(6));
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 10, 20, 44})
  void patternedKeysSpreadEvenlyAndFitTheShardsCapacity(int shift) {
    int keys = 700_000;
    long[] sizes = new long[7];
    for (long i = 0; i < keys; i++) {
      sizes[Routing.shardOfHash(Routing.hash(i << shift), sizes.length)]++;
    }
    long capacity =
        ShardSpecs.divide(SetSpec.newBuilder().setCapacity(keys).build(), 7).getCapacity();
    for (long size : sizes) {
      assertThat(size).isCloseTo(100_000, withinPercentage(2)).isLessThanOrEqualTo(capacity);
    }
  }
}
