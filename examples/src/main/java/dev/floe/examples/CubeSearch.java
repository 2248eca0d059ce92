package dev.floe.examples;

import dev.floe.client.FloeClient;
import dev.floe.client.FloeException;
import dev.floe.client.FloeValues;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import dev.floe.client.PackedKeys;
import dev.floe.v1.SetSpec;
import dev.floe.v1.ValueType;
import java.util.Arrays;
import java.util.List;
import java.util.StringJoiner;
import java.util.UUID;
import java.util.function.Consumer;
import java.util.stream.LongStream;

/**
 * Explores the 2x2x2 Rubik's cube breadth first, with Floe as the set of positions seen.
 *
 * <p>One corner stays put and three faces turn. A position is a 35-bit key: for each of the other
 * seven places, three bits say which corner is there and two how it is twisted. Its value is the
 * move that first reached it, so undoing those moves one by one is a shortest solution.
 */
public final class CubeSearch {
  private static final int PLACES = 7;
  private static final int PLACE_BITS = 5;

  /** One, two and three quarter turns of each face. A move is its index here. */
  private static final List<String> MOVES =
      List.of("U", "U2", "U'", "R", "R2", "R'", "F", "F2", "F'");

  private static final String SCRAMBLE = "R U2 F' R2 U F2 R' U' F R2 U2 F' U R' F2 U' R F U2 R'";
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
    return search(client, maxDepth, List.of(), progress);
  }

  /** The same, and after the levels reports a shortest solution of each scramble. */
  public static String search(
      FloeClient client, int maxDepth, List<String> scrambles, Consumer<String> progress) {
    long[] scrambled = scrambles.stream().mapToLong(CubeSearch::scrambled).toArray();
    String name = "cube-" + UUID.randomUUID();
    SetSpec spec =
        SetSpec.newBuilder()
            .setKeyBits(PLACES * PLACE_BITS)
            .setValueType(ValueType.VALUE_TYPE_GIVEN)
            .setValueBits(Byte.SIZE)
            .build();
    FloeValues seen = client.create(name, spec).values();
    try {
      long[] frontier = keepNew(seen, new long[] {solved()}).toArray();
      long positions = 0;
      int depth = 0;
      for (; frontier.length > 0; depth++) {
        progress.accept("depth %2d: %,9d".formatted(depth, frontier.length));
        positions += frontier.length;
        frontier = depth < maxDepth ? nextLevel(seen, frontier) : new long[0];
      }
      for (int i = 0; i < scrambled.length; i++) {
        progress.accept("scramble: " + scrambles.get(i));
        progress.accept("solution: " + solution(seen, scrambled[i]));
      }
      return "%d positions, greatest depth %d".formatted(positions, depth - 1);
    } finally {
      client.drop(name);
    }
  }

  private static long[] nextLevel(FloeValues seen, long[] frontier) {
    LongStream.Builder next = LongStream.builder();
    for (int from = 0; from < frontier.length; from += POSITIONS_PER_CALL) {
      int to = Math.min(frontier.length, from + POSITIONS_PER_CALL);
      keepNew(seen, neighbours(Arrays.copyOfRange(frontier, from, to))).forEach(next);
    }
    return next.build().toArray();
  }

  /**
   * Of all the times that a position is sent to Floe, exactly one gets PUT, and its move stays. The
   * positions come in the order of {@link #neighbours}.
   */
  private static LongStream keepNew(FloeValues seen, long[] positions) {
    long[] moves = new long[positions.length];
    Arrays.setAll(moves, index -> index % MOVES.size());
    Outcomes outcomes = seen.findOrPut(PackedKeys.of(positions), moves);
    if (outcomes.count(Outcome.FULL) > 0) {
      throw new IllegalStateException("the server has no memory for more positions");
    }
    return Arrays.stream(outcomes.indicesOf(Outcome.PUT)).mapToLong(index -> positions[index]);
  }

  /** Each position after one, two and three quarter turns of each face. */
  private static long[] neighbours(long[] positions) {
    long[] neighbours = new long[positions.length * MOVES.size()];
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

  private static String solution(FloeValues seen, long scrambled) {
    StringJoiner solution = new StringJoiner(" ").setEmptyValue("no move is needed");
    for (long position = scrambled; position != solved(); ) {
      Outcomes found = seen.find(PackedKeys.of(position));
      if (found.get(0) == Outcome.ABSENT) {
        return "none within this depth";
      }
      int last = (int) found.value(0);
      int undo = last - last % 3 + (2 - last % 3);
      solution.add(MOVES.get(undo));
      position = move(position, undo);
    }
    return solution.toString();
  }

  private static long scrambled(String moves) {
    long position = solved();
    for (String move : moves.strip().split("\\s+", -1)) {
      if (!MOVES.contains(move)) {
        throw new IllegalArgumentException(
            "\"%s\" is no move; a scramble is made of %s".formatted(move, String.join(" ", MOVES)));
      }
      position = move(position, MOVES.indexOf(move));
    }
    return position;
  }

  private static long move(long position, int move) {
    long moved = position;
    for (int quarter = 0; quarter <= move % 3; quarter++) {
      moved = turn(moved, move / 3);
    }
    return moved;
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

  /**
   * Takes {@code --server HOST:PORT[,HOST:PORT...]}, {@code --depth N} and {@code --scramble
   * MOVES}.
   */
  public static void main(String[] args) {
    String servers = "127.0.0.1:50051";
    int maxDepth = Integer.MAX_VALUE;
    String scramble = SCRAMBLE;
    for (int i = 0; i < args.length; i += 2) {
      String value = i + 1 < args.length ? args[i + 1] : "";
      if (args[i].equals("--server")) {
        servers = value;
      } else if (args[i].equals("--depth") && value.matches("[0-9]{1,9}")) {
        maxDepth = Integer.parseInt(value);
      } else if (args[i].equals("--scramble")) {
        scramble = value;
      } else {
        System.err.println(
            "usage: cube [--server HOST:PORT[,HOST:PORT...]] [--depth N] [--scramble MOVES]");
        System.exit(2);
      }
    }
    try (FloeClient client = FloeClient.connect(servers)) {
      System.out.println(search(client, maxDepth, List.of(scramble), System.out::println));
    } catch (FloeException | IllegalArgumentException | IllegalStateException e) {
      System.err.println("cube: " + e.getMessage());
      System.exit(1);
    }
  }
}
