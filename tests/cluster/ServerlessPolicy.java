import java.util.Map;
import java.util.Set;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.AlterConfigPolicy;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Holds topics whose name starts with "capped" to what the manual of MSK Serverless allows. */
public class ServerlessPolicy implements CreateTopicPolicy, AlterConfigPolicy {
    private static final Set<String> EDITABLE = Set.of(
        "cleanup.policy", "compression.type", "max.message.bytes", "message.timestamp.type",
        "retention.bytes", "retention.ms");

    public void validate(CreateTopicPolicy.RequestMetadata request) {
        check(request.topic(), request.configs());
    }

    public void validate(AlterConfigPolicy.RequestMetadata request) {
        check(request.resource().name(), request.configs());
    }

    private static void check(String topic, Map<String, String> configs) {
        if (!topic.startsWith("capped")) return;
        configs.forEach((name, value) -> {
            if (!EDITABLE.contains(name) || name.equals("max.message.bytes") && Long.parseLong(value) > 8388608)
                throw new PolicyViolationException("this service does not allow " + name + "=" + value);
        });
    }

    public void configure(Map<String, ?> configs) {}

    public void close() {}
}
