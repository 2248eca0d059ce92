package dev.floe.client;

import dev.floe.v1.GetServerResponse;
import dev.floe.v1.SetInfo;
import java.util.List;

/**
 * One server, as it describes itself.
 *
 * @param address as given to the client
 * @param details its version, engine and limits
 * @param sets all that it holds, sorted by name: whole sets, and shards of larger ones
 */
public record ServerInfo(String address, GetServerResponse details, List<SetInfo> sets) {}
