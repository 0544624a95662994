"""What an operator, or retention, does to topics."""

from aiokafka import TopicPartition
from aiokafka.admin import NewTopic, RecordsToDelete

from kuatia_stream.kafka import open_admin
from kuatia_stream.kafka.failover import client_of
from kuatia_stream.kafka.metadata import describe
from kuatia_stream.kafka.requests import SetTopicConfigs
from kuatia_stream.topic_setup.survey import survey
from tests.deployment import wait_until


async def configs_of(settings, name):
    async with open_admin(settings) as admin:
        found = await survey(admin, (await describe(admin, [name])).topics)
    return {setting: config.value for setting, config in found[name].configs.items()} if found else {}


async def create_topic(settings, name, partitions=1, configs=None):
    async with open_admin(settings) as admin:
        await admin.create_topics([NewTopic(name, partitions, 1, topic_configs=configs or {})])
    await wait_until(lambda: configs_of(settings, name))


async def set_configs(settings, name, configs):
    async with open_admin(settings) as admin:
        await client_of(admin).ask_any(SetTopicConfigs(name, configs))

    async def applied():
        return configs.items() <= (await configs_of(settings, name)).items()

    await wait_until(applied)


async def trim(settings, name, partition, before):
    async with open_admin(settings) as admin:
        await admin.delete_records({TopicPartition(name, partition): RecordsToDelete(before)})
