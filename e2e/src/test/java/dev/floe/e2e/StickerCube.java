package dev.floe.e2e;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * A 2x2x2 cube made of stickers that turn in space, so it shares no table with the example. A
 * position is the colour at each place.
 */
final class StickerCube {
  static final String SOLVED;

  /** The faces on the positive side of the axes x, y and z. */
  private static final String FACES = "RUF";

  /** Each sticker's centre: 2 or -2 on the axis that it faces, and 1 or -1 on the others. */
  private static final List<List<Integer>> PLACES = new ArrayList<>();

  /** For each face, where a clockwise quarter turn takes each sticker. */
  private static final int[][] TARGETS = new int[3][24];

  static {
    StringBuilder colours = new StringBuilder();
    for (int side = 0; side < 6; side++) {
      for (int corner = 0; corner < 4; corner++) {
        Integer[] place = new Integer[3];
        place[side % 3] = side < 3 ? 2 : -2;
        place[(side + 1) % 3] = corner < 2 ? 1 : -1;
        place[(side + 2) % 3] = corner % 2 == 0 ? 1 : -1;
        PLACES.add(List.of(place));
        colours.append(side);
      }
    }
    SOLVED = colours.toString();
    for (int axis = 0; axis < 3; axis++) {
      for (int sticker = 0; sticker < PLACES.size(); sticker++) {
        List<Integer> from = PLACES.get(sticker);
        List<Integer> to = new ArrayList<>(from);
        if (from.get(axis) > 0) {
          to.set((axis + 1) % 3, from.get((axis + 2) % 3));
          to.set((axis + 2) % 3, -from.get((axis + 1) % 3));
        }
        TARGETS[axis][sticker] = PLACES.indexOf(to);
      }
    }
  }

  private StickerCube() {}

  /** The position after moves such as {@code R U2 F'}. */
  static String after(String position, String moves) {
    String moved = position;
    for (String move : moves.split(" ", -1)) {
      for (int left = move.endsWith("'") ? 3 : move.endsWith("2") ? 2 : 1; left > 0; left--) {
        moved = turn(moved, FACES.indexOf(move.charAt(0)));
      }
    }
    return moved;
  }

  /** The fewest moves that solve a position, found from both ends. No position needs over 11. */
  static int distance(String position) {
    Map<String, Integer> nearSolved = within(SOLVED, 6);
    return within(position, 5).entrySet().stream()
        .filter(met -> nearSolved.containsKey(met.getKey()))
        .mapToInt(met -> met.getValue() + nearSolved.get(met.getKey()))
        .min()
        .orElseThrow();
  }

  private static Map<String, Integer> within(String start, int moves) {
    Map<String, Integer> depths = new HashMap<>(Map.of(start, 0));
    List<String> queue = new ArrayList<>(List.of(start));
    for (int next = 0; depths.get(queue.get(next)) < moves; next++) {
      for (int axis = 0; axis < 3; axis++) {
        String turned = queue.get(next);
        for (int quarter = 0; quarter < 3; quarter++) {
          turned = turn(turned, axis);
          if (depths.putIfAbsent(turned, depths.get(queue.get(next)) + 1) == null) {
            queue.add(turned);
          }
        }
      }
    }
    return depths;
  }

  private static String turn(String position, int axis) {
    char[] turned = new char[position.length()];
    for (int sticker = 0; sticker < turned.length; sticker++) {
      turned[TARGETS[axis][sticker]] = position.charAt(sticker);
    }
    return new String(turned);
  }
}
