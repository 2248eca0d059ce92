package dev.floe.examples;

import dev.floe.client.FloeClient;
import dev.floe.client.FloeException;
import dev.floe.client.FloeSet;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import dev.floe.v1.SetSpec;
import java.util.Arrays;
import java.util.UUID;
import java.util.function.Consumer;
import java.util.stream.LongStream;

/**
 * Explores the 2x2x2 Rubik's cube breadth first, with Floe as the set of positions seen.
 *
 * <p>One corner stays put and three faces turn. A position is a 35-bit key: for each of the other
 * seven places, three bits say which corner is there and two how it is twisted.
 */
public final class CubeSearch {
  private static final int PLACES = 7;
  private static final int PLACE_BITS = 5;
  private static final int MOVES = 9;
  private static final int POSITIONS_PER_CALL = 50_000;

  // A quarter turn of the up, right and front face: where each place's corner comes from, and the
  // twist it gains. The places are URF, UFL, ULB, UBR, DFR, DLF and DRB.
  private static final int[][] SOURCE = {
    {3, 0, 1, 2, 4, 5, 6}, {4, 1, 2, 0, 6, 5, 3}, {1, 5, 2, 3, 0, 4, 6}
  };
  private static final int[][] TWIST = {
    {0, 0, 0, 0, 0, 0, 0}, {2, 0, 0, 1, 1, 0, 2}, {1, 2, 0, 0, 2, 1, 0}
  };

  private CubeSearch() {}

  /** Searches up to a depth, reports each level, and returns a line with the totals. */
  public static String search(FloeClient client, int maxDepth, Consumer<String> progress) {
    String name = "cube-" + UUID.randomUUID();
    FloeSet seen =
        client.create(name, SetSpec.newBuilder().setKeyBits(PLACES * PLACE_BITS).build());
    try {
      long[] frontier = keepNew(seen, new long[] {solved()}).toArray();
      long positions = 0;
      int depth = 0;
      for (; frontier.length > 0; depth++) {
        progress.accept("depth %2d: %,9d".formatted(depth, frontier.length));
        positions += frontier.length;
        frontier = depth < maxDepth ? nextLevel(seen, frontier) : new long[0];
      }
      return "%d positions, greatest depth %d".formatted(positions, depth - 1);
    } finally {
      client.drop(name);
    }
  }

  private static long[] nextLevel(FloeSet seen, long[] frontier) {
    LongStream.Builder next = LongStream.builder();
    for (int from = 0; from < frontier.length; from += POSITIONS_PER_CALL) {
      int to = Math.min(frontier.length, from + POSITIONS_PER_CALL);
      keepNew(seen, neighbours(Arrays.copyOfRange(frontier, from, to))).forEach(next);
    }
    return next.build().toArray();
  }

  /** Of all the times that a position is sent to Floe, exactly one gets PUT. */
  private static LongStream keepNew(FloeSet seen, long[] positions) {
    Outcomes outcomes = seen.findOrPut(positions);
    if (outcomes.count(Outcome.FULL) > 0) {
      throw new IllegalStateException("the server has no memory for more positions");
    }
    return Arrays.stream(outcomes.indicesOf(Outcome.PUT)).mapToLong(index -> positions[index]);
  }

  /** Each position after one, two and three quarter turns of each face. */
  private static long[] neighbours(long[] positions) {
    long[] neighbours = new long[positions.length * MOVES];
    int count = 0;
    for (long position : positions) {
      for (int face = 0; face < SOURCE.length; face++) {
        long turned = position;
        for (int quarter = 0; quarter < 3; quarter++) {
          turned = turn(turned, face);
          neighbours[count++] = turned;
        }
      }
    }
    return neighbours;
  }

  private static long turn(long position, int face) {
    long turned = 0;
    for (int place = 0; place < PLACES; place++) {
      long old = position >>> (SOURCE[face][place] * PLACE_BITS);
      long corner = old & 0b111;
      long twist = (((old >>> 3) & 0b11) + TWIST[face][place]) % 3;
      turned |= (twist << 3 | corner) << (place * PLACE_BITS);
    }
    return turned;
  }

  private static long solved() {
    return LongStream.range(0, PLACES).map(corner -> corner << (corner * PLACE_BITS)).sum();
  }

  /** Takes {@code --server HOST:PORT[,HOST:PORT...]} and {@code --depth N}. */
  public static void main(String[] args) {
    String servers = "127.0.0.1:50051";
    int maxDepth = Integer.MAX_VALUE;
    for (int i = 0; i < args.length; i += 2) {
      String value = i + 1 < args.length ? args[i + 1] : "";
      if (args[i].equals("--server")) {
        servers = value;
      } else if (args[i].equals("--depth") && value.matches("[0-9]{1,9}")) {
        maxDepth = Integer.parseInt(value);
      } else {
        System.err.println("usage: cube [--server HOST:PORT[,HOST:PORT...]] [--depth N]");
        System.exit(2);
      }
    }
    try (FloeClient client = FloeClient.connect(servers)) {
      System.out.println(search(client, maxDepth, System.out::println));
    } catch (FloeException | IllegalArgumentException | IllegalStateException e) {
      System.err.println("cube: " + e.getMessage());
      System.exit(1);
    }
  }
}
