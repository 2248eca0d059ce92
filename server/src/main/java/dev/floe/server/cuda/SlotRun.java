package dev.floe.server.cuda;

import dev.floe.server.table.Geometry;
import dev.floe.server.table.Level;
import java.util.ArrayList;
import java.util.List;

/**
 * Consecutive slots of one level of one zone: what one kernel turns back into keys.
 *
 * @param zoneHash the hash of the zone's local value 0
 * @param firstChoice which of a key's permutations a slot with tag 0 was made with
 */
record SlotRun(
    long zoneAddress, long zoneHash, Level level, int firstChoice, int firstSlot, int slotCount) {

  /** All the slots of a zone that lies at {@code zoneAddress}, in batches of at most maxSlots. */
  static List<List<SlotRun>> batches(Geometry geometry, int zone, long zoneAddress, int maxSlots) {
    List<Level> levels = List.of(geometry.primary(), geometry.secondary(), geometry.overflow());
    int[] firstChoices = {0, 1, 3};
    long zoneHash = geometry.hashOf(zone, 0);
    List<List<SlotRun>> batches = new ArrayList<>();
    int room = 0;
    for (int i = 0; i < levels.size(); i++) {
      Level level = levels.get(i);
      for (int first = 0; first < level.slots(); ) {
        if (room == 0) {
          batches.add(new ArrayList<>());
          room = maxSlots;
        }
        int count = Math.min(room, level.slots() - first);
        batches
            .get(batches.size() - 1)
            .add(new SlotRun(zoneAddress, zoneHash, level, firstChoices[i], first, count));
        first += count;
        room -= count;
      }
    }
    return batches;
  }
}
